from django.contrib.auth.decorators import login_not_required
from django.urls import URLPattern, include, path, re_path

from openusage_web.api import views
from openusage_web.api.v1 import api

# Each route checks its own token, and answers 401 where a page would redirect to the sign-in.
_routes = [
    path(str(route.pattern), login_not_required(route.callback), name=route.name)
    for route in api.urls[0]
    if isinstance(route, URLPattern) and route.name != "api-root"
]

app_name = "api"
urlpatterns = [
    path("api/v1/", include(_routes)),
    # In place of ninja's own root, whose name it reverses to learn the prefix.
    re_path(r"^api/v1/(?!collector/)", views.no_such_route, name="api-root"),
    path("api/docs/", views.docs, name="docs"),
    path("metrics", views.metrics, name="metrics"),
]
