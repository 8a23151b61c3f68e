"""The process that calls Apprise: it reads a request as JSON, and prints why it failed, if so."""

import json
import logging
import re
import sys
from contextlib import redirect_stdout

import apprise

_TIMEOUT_SECONDS = 30.0
"""After Apprise's own 4 s, a slow service would be sent again what it has already taken."""


def send(url: str, title: str, body: str, kind: str) -> str:
    """Returns the cause of a failure in words of its own, since Apprise's may quote the URL."""
    asset = apprise.AppriseAsset(
        app_id="Tieline", app_desc="Tieline", image_url_mask="", image_url_logo="", async_mode=False
    )
    service = apprise.Apprise.instantiate(url, asset=asset)
    if service is None:
        return "Apprise does not understand the URL: check its form, and percent-encode its login"
    service.socket_connect_timeout = max(service.socket_connect_timeout, _TIMEOUT_SECONDS)
    service.socket_read_timeout = max(service.socket_read_timeout, _TIMEOUT_SECONDS)
    if service.overflow_mode == apprise.OverflowMode.UPSTREAM:
        # A service would refuse a text that is too long for it, at every attempt.
        service.overflow_mode = apprise.OverflowMode.TRUNCATE
    with apprise.LogCapture(level=logging.WARNING) as log:  # type: ignore[no-untyped-call]
        client = apprise.Apprise(service, asset=asset)
        if client.notify(body, title, kind, body_format=apprise.NotifyFormat.TEXT):
            return ""
        status = re.search(r"error=([1-5]\d\d)\b", log.getvalue())
    if status:
        return f"the service answered HTTP {status[1]}: check the URL and its login"
    return "the service cannot be reached, or refused the message: check the URL and the network"


if __name__ == "__main__":
    request = json.load(sys.stdin)
    with redirect_stdout(sys.stderr):
        failure = send(request["url"], request["title"], request["body"], request["type"])
    print(failure)
