"""What the console's routes share."""

import asyncio
import json
import sys
import time
from collections.abc import Awaitable, Callable, Hashable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from aiohttp import web
from aiohttp.typedefs import Handler

from pipeline.errors import CellwatchError, UsageError

T = TypeVar("T")

_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
    "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
    "require-trusted-types-for 'script'",
}


def text_response(text: str, content_type: str, status: int = 200) -> web.Response:
    return web.Response(text=text, content_type=content_type, status=status, headers=_HEADERS)


def json_handler(answer: Callable[[web.Request], Awaitable[object]]) -> Handler:
    """An error goes back as plain text, which the page shows as it is."""

    async def handle(request: web.Request) -> web.Response:
        try:
            return text_response(json.dumps(await answer(request), separators=(",", ":")), "application/json")
        except CellwatchError as error:
            return text_response(str(error), "text/plain", 400 if isinstance(error, UsageError) else 500)
        except web.HTTPException:
            raise
        except Exception as error:
            # A bug's own message may quote an IMSI.
            message = f"the console failed with {type(error).__name__}"
            print(f"cellwatch: {message} at {request.match_info.route.resource}", file=sys.stderr)
            return text_response(message, "text/plain", 500)

    return handle


async def text_fields(request: web.Request) -> dict[str, str]:
    try:
        fields = json.loads(await request.read())
        for value in fields.values():
            value.encode()
    except (ValueError, AttributeError, RecursionError):
        raise UsageError("the body must be a JSON object of strings") from None
    return dict(fields)


class Workers:
    """Runs queries off the event loop, and few at a time: the loader may share the store."""

    def __init__(self, threads: int) -> None:
        self._pool = ThreadPoolExecutor(threads, thread_name_prefix="console")
        self._shared: dict[Hashable, tuple[asyncio.Future[Any], float]] = {}

    def run(self, work: Callable[[], T]) -> "asyncio.Future[T]":
        return asyncio.get_running_loop().run_in_executor(self._pool, work)

    async def shared(self, key: Hashable, seconds: float, work: Callable[[], T]) -> T:
        """All who ask for `key` within `seconds` share one answer, so ten screens cost as much as one."""
        now = time.monotonic()
        self._shared = {
            name: (future, until)
            for name, (future, until) in self._shared.items()
            if not future.done() or (now < until and future.exception() is None)
        }
        if key not in self._shared:
            self._shared[key] = (self.run(work), now + seconds)
        result: T = await asyncio.shield(self._shared[key][0])
        return result

    async def close(self, _: web.Application) -> None:
        """The store must not close under a running query."""
        self._pool.shutdown(cancel_futures=True)
