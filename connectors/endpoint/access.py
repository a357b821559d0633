"""Who may call: never another web site, and off loopback only those with the token."""

import binascii
import hmac
from base64 import b64decode
from ipaddress import ip_address
from urllib.parse import urlsplit

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

from connectors.environment import secret
from pipeline.errors import UsageError

MIN_TOKEN_LENGTH = 16

_COOKIE = "cellwatch"

_HEADERS = {
    "Cache-Control": "no-store",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
}


def is_loopback(host: str) -> bool:
    try:
        return ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def token_for(host: str, token: str | None = None) -> str:
    """The given token, else $CELLWATCH_TOKEN or $CELLWATCH_TOKEN_FILE. Only loopback may go without."""
    token = token or secret("CELLWATCH_TOKEN")
    if token and len(token) < MIN_TOKEN_LENGTH:
        raise UsageError(f"CELLWATCH_TOKEN is shorter than {MIN_TOKEN_LENGTH} characters")
    if not token and not is_loopback(host):
        raise UsageError(
            f"listening on {host or 'every address'} needs a token: set CELLWATCH_TOKEN or "
            "CELLWATCH_TOKEN_FILE, for example to the output of `openssl rand -hex 24`"
        )
    return token


def guard(host: str, token: str | None) -> Middleware:
    """Checks every request of an application that listens on `host`."""
    expected = token_for(host, token)
    # The browser keeps a value derived from the token, since cookies also go to the host's other ports.
    cookie = hmac.digest(expected.encode(), b"cookie", "sha256").hex()

    def admit(request: web.Request) -> None:
        if not expected and not is_loopback(_host_name(request)):
            # A web site can point its own name at 127.0.0.1, and would then be the same origin.
            raise web.HTTPForbidden(text="Without a token, this server answers only as localhost.\n")
        if _from_another_site(request):
            raise web.HTTPForbidden(text="Other web sites cannot call this server.\n")
        if not expected or request.path == "/ping":
            return
        if _is_page(request) and _same(request.query.get("token", ""), expected):
            others = [(name, value) for name, value in request.query.items() if name != "token"]
            onward = web.HTTPSeeOther(
                request.rel_url.with_path("/" + request.path.lstrip("/\\")).with_query(others)
            )
            onward.set_cookie(_COOKIE, cookie, httponly=True, samesite="Lax", secure=request.secure)
            raise onward
        has_cookie = _same(request.cookies.get(_COOKIE, ""), cookie) and not _is_query_link(request)
        if not has_cookie and not any(_same(offered, expected) for offered in _credentials(request)):
            raise web.HTTPUnauthorized(
                text="Code: 516. DB::Exception: This server needs its token: as the password, or in a "
                "browser as ?token=... after the address. (AUTHENTICATION_FAILED)\n",
                headers={"X-ClickHouse-Exception-Code": "516"},
            )

    @web.middleware
    async def check(request: web.Request, handler: Handler) -> web.StreamResponse:
        try:
            admit(request)
            response = await handler(request)
        except web.HTTPException as refusal:
            _add_headers(refusal)
            raise
        _add_headers(response)
        return response

    return check


def _add_headers(response: web.StreamResponse) -> None:
    for name, value in _HEADERS.items():
        response.headers.setdefault(name, value)


def _same(offered: str, expected: str) -> bool:
    return hmac.compare_digest(offered.encode(errors="replace"), expected.encode())


def _host_name(request: web.Request) -> str:
    try:
        return urlsplit(f"//{request.host}").hostname or ""
    except ValueError:
        return ""


def _is_query_link(request: web.Request) -> bool:
    return request.path == "/" and "query" in request.query


def _is_page(request: web.Request) -> bool:
    return request.method in ("GET", "HEAD") and not _is_query_link(request)


def _from_another_site(request: web.Request) -> bool:
    """Following a link to a page, as from Grafana, is all that another site may cause."""
    headers = request.headers

    def is_foreign(name: str) -> bool:
        return name in headers and headers[name].partition("://")[2].partition("/")[0] != request.host

    if is_foreign("Origin"):
        return True
    if _is_page(request) and headers.get("Sec-Fetch-Dest", "document") == "document":
        return False
    return headers.get("Sec-Fetch-Site", "none") not in ("none", "same-origin") or is_foreign("Referer")


def _credentials(request: web.Request) -> list[str]:
    """Each way in which ClickHouse's clients send a password."""
    offered = [request.headers.get("X-ClickHouse-Key", ""), request.query.get("password", "")]
    scheme, _, value = request.headers.get("Authorization", "").partition(" ")
    if scheme.lower() == "bearer":
        offered.append(value.strip())
    elif scheme.lower() == "basic":
        try:
            offered.append(b64decode(value).decode(errors="replace").partition(":")[2])
        except (binascii.Error, ValueError):
            return offered
    return offered
