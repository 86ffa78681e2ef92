"""Alibaba Cloud's ACS3 signature, for the one signed request that we make."""

import hmac
from datetime import datetime
from hashlib import sha256

from providers.kit.readings import iso

MINT_PATH = "/modelstudio/cli/generateAccessToken"
_ALGORITHM = "ACS3-HMAC-SHA256"


def mint_headers(key_id: str, key_secret: str, *, host: str, now: datetime, nonce: str) -> dict[str, str]:
    empty_body = sha256().hexdigest()
    headers = {
        "content-type": "application/json",
        "host": host,
        "x-acs-action": "GenerateCLIAccessToken",
        "x-acs-content-sha256": empty_body,
        "x-acs-date": str(iso(now)),
        "x-acs-signature-nonce": nonce,
        "x-acs-version": "2026-02-10",
    }
    names, lines = ";".join(headers), "".join(f"{name}:{value}\n" for name, value in headers.items())
    request = "\n".join(("POST", MINT_PATH, "", lines, names, empty_body))
    signed = f"{_ALGORITHM}\n{sha256(request.encode()).hexdigest()}"
    signature = hmac.new(key_secret.encode(), signed.encode(), sha256).hexdigest()
    return headers | {"Authorization": f"{_ALGORITHM} Credential={key_id},SignedHeaders={names},Signature={signature}"}
