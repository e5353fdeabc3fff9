"""Hands a message to Apprise. This is the only module that sees a route's URL, and it lets no part of it out."""

import logging
import os
import re

from dikewatch_service.alerts.digest import Digest

_TYPES = {"limit": "failure", "unknown": "failure", "signal": "warning", "warning": "info", None: "success"}
_ROOM_USED = 0.8  # escaping lengthens a body
_STATUS = re.compile(r"\berror=(\d{3})\.")


def _only_status(record: logging.LogRecord) -> bool:
    """Apprise's lines may quote the URL, or a server that echoes it. Nothing but an HTTP status is let through."""
    status = _STATUS.search(record.getMessage()) if record.levelno >= logging.WARNING else None
    record.msg, record.args, record.exc_info = status[0] if status else "", (), None
    return status is not None


def send(variable: str, digest: Digest) -> str | None:
    """Send to the URL in this environment variable. Return None, or why the message was not taken."""
    if not (url := os.environ.get(variable, "").strip()):
        return f"the environment variable {variable} is not set"
    import apprise  # slow to load, and most runs send nothing

    logging.getLogger("apprise").addFilter(_only_status)
    logging.getLogger("apprise").propagate = False
    logging.getLogger("urllib3").setLevel(logging.CRITICAL)  # it names the paths that it asks for
    try:
        # Without images, no receiver fetches anything from a third party.
        asset = apprise.AppriseAsset(app_id="Dikewatch", app_desc="Dikewatch", image_url_mask="", image_url_logo="")
        if len(url.split()) > 1 or (service := apprise.Apprise.instantiate(url, asset=asset)) is None:
            return f"{variable} does not hold one URL that Apprise knows"
        result = apprise.Apprise(service, asset=asset).notify(
            title=digest.title,
            body=digest.body(int(service.body_maxlen * _ROOM_USED)),
            notify_type=_TYPES[digest.level],
            body_format=apprise.NotifyFormat.TEXT,
        )
        if result:
            return None
        status = _STATUS.search(" ".join(entry.message for entry in result.logs()))
    except Exception as error:  # whose text may quote the URL
        return f"sending to {variable} failed with {type(error).__name__}"
    cause = f"answered with status {status[1]}" if status else "was not reached, or refused the message"
    return f"the receiver in {variable} {cause}"
