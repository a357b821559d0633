"""The part of ClickHouse's HTTP interface that reading needs."""

import asyncio

from aiohttp import web
from aiohttp.typedefs import Handler

from connectors.store import Store, StoreError
from connectors.store.readonly import ReadOnly

#: ClickHouse's code and HTTP status for the errors that clients tell apart.
_ERRORS = {
    "UNKNOWN_FUNCTION": (46, 404),
    "UNKNOWN_IDENTIFIER": (47, 404),
    "UNKNOWN_TABLE": (60, 404),
    "SYNTAX_ERROR": (62, 400),
    "UNKNOWN_FORMAT": (73, 404),
    "UNKNOWN_DATABASE": (81, 404),
    "TIMEOUT_EXCEEDED": (159, 408),
    "READONLY": (164, 403),
    "TOO_MANY_SIMULTANEOUS_QUERIES": (202, 503),
    "QUERY_IS_TOO_LARGE": (229, 413),
    "MEMORY_LIMIT_EXCEEDED": (241, 500),
    "TOO_MANY_ROWS_OR_BYTES": (396, 500),
}
_OTHER_ERROR = (1002, 500)

_BINARY_FORMATS = ("Native", "RowBinary", "Parquet", "Arrow", "ORC", "Avro", "MsgPack", "BSON", "Npy")


def sql_routes(store: Store) -> list[web.RouteDef]:
    """`/ping`, and `/` with the query in the address, in the body or in both."""
    reader = ReadOnly(store)

    async def query(request: web.Request) -> web.StreamResponse:
        if request.method != "POST" and "query" not in request.query:
            home: Handler = request.app.get(HOME, _ping)
            return await home(request)
        fields = dict(request.query)
        if request.content_type == "multipart/form-data":
            fields |= {
                name: value for name, value in (await request.post()).items() if isinstance(value, str)
            }
            body = ""
        else:
            body = (await request.read()).decode("utf-8-sig", errors="replace")
        sql = "\n".join(part for part in (fields.get("query"), body) if part)
        format = request.headers.get("X-ClickHouse-Format") or fields.get("default_format") or "TabSeparated"
        parameters = {name[6:]: value for name, value in fields.items() if name.startswith("param_")}
        try:
            answer = await asyncio.to_thread(reader.answer, sql, format, parameters)
        except StoreError as error:
            return _failure(error)
        return web.Response(
            body=answer.body,
            headers={
                "Content-Type": _content_type(answer.format),
                "Content-Security-Policy": "sandbox",
                "X-ClickHouse-Format": answer.format,
                "X-ClickHouse-Timezone": "UTC",
            },
        )

    return [web.get("/ping", _ping), web.get("/", query), web.post("/", query)]


#: The handler of a plain `GET /`, for an application that has a front page.
HOME: web.AppKey[Handler] = web.AppKey("home")


async def _ping(request: web.Request) -> web.StreamResponse:
    return web.Response(text="Ok.\n")


def _content_type(format: str) -> str:
    if format.startswith(_BINARY_FORMATS):
        return "application/octet-stream"
    if format in ("JSON", "JSONCompact"):
        return "application/json; charset=UTF-8"
    return "text/csv; charset=UTF-8" if format.startswith("CSV") else "text/plain; charset=UTF-8"


def _failure(error: StoreError) -> web.Response:
    code, status = _ERRORS.get(error.name, _OTHER_ERROR)
    message = str(error).removeprefix("ClickHouse: ").removesuffix(f" ({error.name})")
    return web.Response(
        status=status,
        text=f"Code: {code}. DB::Exception: {message}. ({error.name or 'UNKNOWN_EXCEPTION'})\n",
        headers={"X-ClickHouse-Exception-Code": str(code)},
    )
