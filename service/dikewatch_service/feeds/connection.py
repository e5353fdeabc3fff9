"""Requests to one service, bounded in time and size."""

import time
from collections.abc import Mapping
from datetime import UTC, timedelta
from email.utils import parsedate_to_datetime
from typing import Any

import httpx

from dikewatch_service import clock

LARGEST_REPLY_BYTES = 50_000_000
RETRY_AFTER_S = 1.0
_QUOTA_PAUSE, _LONGEST_PAUSE = timedelta(hours=1), timedelta(days=1)


class FeedError(Exception):
    """A feed gave nothing usable. `pause` is how long the service wants to be left alone."""

    def __init__(self, message: str, *, passing: bool = False, pause: timedelta | None = None) -> None:
        super().__init__(message)
        self.passing, self.pause = passing, pause


class Connection:
    """Asks only the host of its base URL: neither a redirect nor a link leads elsewhere."""

    def __init__(self, client: httpx.Client, base_url: str, timeout_s: float) -> None:
        self._client, self._timeout_s = client, timeout_s
        self._base = httpx.URL(base_url.rstrip("/") + "/")

    def fetch(
        self,
        path: str,
        *,
        query: Mapping[str, str] | None = None,
        body: Any = None,
        headers: Mapping[str, str] | None = None,
    ) -> bytes:
        """Return the reply, which may be empty. A body is posted as JSON. A passing fault is tried once more."""
        url = self._base.join(path)
        if (url.scheme, url.host, url.port) != (self._base.scheme, self._base.host, self._base.port):
            raise FeedError(f"the reply links to another address, {url.scheme}://{url.netloc.decode()}")
        request = self._client.build_request(
            "GET" if body is None else "POST", url, params=query, json=body, headers=headers, timeout=self._timeout_s
        )
        try:
            return self._send(request)
        except FeedError as error:
            if not error.passing:
                raise
        time.sleep(RETRY_AFTER_S)
        return self._send(request)

    def _send(self, request: httpx.Request) -> bytes:
        # The client's time-out holds for each read, so a trickle needs a deadline of its own.
        deadline, content = time.monotonic() + self._timeout_s, bytearray()
        try:
            reply = self._client.send(request, stream=True)
            try:
                for chunk in reply.iter_bytes():
                    content += chunk
                    if len(content) > LARGEST_REPLY_BYTES:
                        raise FeedError(f"the reply is larger than {LARGEST_REPLY_BYTES / 1e6:g} MB")
                    if time.monotonic() > deadline:
                        raise httpx.ReadTimeout("too slow")
            finally:
                reply.close()
        except httpx.TimeoutException:
            raise FeedError(f"no full reply within {self._timeout_s:g} s") from None
        except httpx.HTTPError as error:
            raise FeedError(f"the connection failed: {error}", passing=True) from None
        if reply.is_success:
            return bytes(content)
        said = reply.headers.get("location") or " ".join(content[:200].decode(errors="replace").split())
        pause = _pause(reply)
        message = f"the service answered {reply.status_code} {reply.reason_phrase}" + (f": {said}" if said else "")
        raise FeedError(message, passing=reply.is_server_error and pause is None, pause=pause)


def _pause(reply: httpx.Response) -> timedelta | None:
    asked = reply.headers.get("retry-after", "").strip()
    if asked.isdecimal():
        return timedelta(seconds=min(float(asked), _LONGEST_PAUSE.total_seconds()))
    try:
        until = parsedate_to_datetime(asked)
    except ValueError:
        return _QUOTA_PAUSE if reply.status_code == httpx.codes.TOO_MANY_REQUESTS else None
    return min(until.replace(tzinfo=until.tzinfo or UTC) - clock.now(), _LONGEST_PAUSE)
