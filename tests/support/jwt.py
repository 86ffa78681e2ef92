import base64
import json


def token_with(claims, signature="fake"):
    parts = (base64.urlsafe_b64encode(json.dumps(part).encode()).decode() for part in ({"alg": "none"}, claims))
    return ".".join([*(part.rstrip("=") for part in parts), signature])
