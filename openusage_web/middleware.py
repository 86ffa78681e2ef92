"""What every request and response goes through, signed in or not."""

from collections.abc import Callable

from django.conf import settings
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.template.loader import render_to_string

Handler = Callable[[HttpRequest], HttpResponse]

# Inline styles stay allowed: bars carry their width, and Plotly styles its own SVG.
CONTENT_SECURITY_POLICY = (
    "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; "
    "object-src 'none'; base-uri 'none'; frame-ancestors 'none'"
)


def guard(get_response: Handler) -> Handler:
    def middleware(request: HttpRequest) -> HttpResponse:
        response = _refuse_oversized(request) or get_response(request)
        response.headers.setdefault("Content-Security-Policy", CONTENT_SECURITY_POLICY)
        # A cached page would show old figures as new, or show them after signing out.
        response.headers.setdefault("Cache-Control", "no-store")
        return response

    return middleware


def _refuse_oversized(request: HttpRequest) -> HttpResponse | None:
    length = request.headers.get("Content-Length", "")
    if not length.isdecimal() or int(length) <= settings.DATA_UPLOAD_MAX_MEMORY_SIZE:
        return None
    if request.path.startswith("/api/"):
        return JsonResponse({"detail": "The request is too large. Send less at a time."}, status=413)
    return HttpResponse(render_to_string("413.html"), status=413)
