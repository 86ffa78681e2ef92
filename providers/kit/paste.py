"""Pastes as people really make them."""

from providers.kit.errors import AuthError

MAX_BYTES = 256 * 1024


def clean(pasted: str | bytes) -> str:
    if len(pasted) > MAX_BYTES:
        raise AuthError("That is over 256 KB, far more than any credential. Paste only the credential or its file.")
    text = (pasted.decode("utf-8-sig", errors="replace") if isinstance(pasted, bytes) else pasted).strip()
    if not text:
        raise AuthError("Nothing was pasted.")
    return text
