"""One HTTP POST."""

import re
import time
import urllib.request
from email.utils import mktime_tz, parsedate_tz
from http.client import HTTPException
from urllib.error import HTTPError, URLError

import msgspec

from connectors.config.address import Address

_TIMEOUT_S = 10
#: These object to the notification itself, so the next one may still be accepted.
_REFUSALS = (400, 409, 413, 422)
_LOOPBACK = re.compile(r"(localhost|127\.[0-9.]+|\[::1\])(:[0-9]+)?")


class NotDelivered(Exception):
    def __init__(self, why: str, refused: bool = False, retry_after: float = 0) -> None:
        super().__init__(why)
        self.refused = refused
        self.retry_after = retry_after


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    """A redirect could take the token to another host."""

    def redirect_request(self, *_: object, **__: object) -> None:
        return None


def post(address: Address, body: object, headers: dict[str, str] | None = None) -> None:
    headers = {"Content-Type": "application/json", "User-Agent": "cellwatch", **(headers or {})}
    if address.authorization:
        headers["Authorization"] = address.authorization
    proxies = urllib.request.ProxyHandler({} if _LOOPBACK.fullmatch(address.host) else None)
    request = urllib.request.Request(address.url, msgspec.json.encode(body), headers)
    try:
        urllib.request.build_opener(_NoRedirects, proxies).open(request, timeout=_TIMEOUT_S).close()
    except HTTPError as error:
        error.close()
        advice = ", and redirects are not followed" if 300 <= error.code < 400 else ""
        raise NotDelivered(
            f"{address.host} answers {error.code}{advice}",
            error.code in _REFUSALS,
            _seconds_until(error.headers.get("Retry-After", "").strip()),
        ) from None
    except (OSError, HTTPException, UnicodeError) as error:
        reason = error.reason if isinstance(error, URLError) else error
        why = getattr(reason, "strerror", None) or type(reason).__name__
        raise NotDelivered(f"{address.host} cannot be reached: {why}") from None


def _seconds_until(retry_after: str) -> float:
    """RFC 9110, 10.2.3: a number of seconds, or a date."""
    if re.fullmatch("[0-9]{1,9}", retry_after):
        return int(retry_after)
    try:
        date = parsedate_tz(retry_after)
        return max(mktime_tz(date) - time.time(), 0) if date else 0
    except (ValueError, OverflowError):
        return 0
