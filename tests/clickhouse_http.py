"""Embedded ClickHouse behind as much of the server's HTTP interface as clickhouse-connect uses."""

import base64
import re
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from tempfile import NamedTemporaryFile
from urllib.parse import parse_qsl, urlsplit

from connectors.store.schema.ddl import literal

_INSERT_SETTINGS = ("insert_", "deduplicate_", "async_insert", "input_format_")


class StandIn(ThreadingHTTPServer):
    def __init__(self, folder, password="", tls=None):
        from chdb.session import Session

        super().__init__(("127.0.0.1", 0), _Handler)
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=True)
        self.url = f"{'https' if tls else 'http'}://writer@127.0.0.1:{self.server_port}/cellwatch"
        self.password = password
        #: While it is set, connections are closed unanswered.
        self.down = False
        #: An insert into this table is carried out, and then the server goes down before it answers.
        self.fail_after = ""
        self._session = Session(str(folder))
        self._lock = threading.Lock()

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()
        with self._lock:
            self._session.close()

    def handle_error(self, *_):
        """Clients are killed in mid-request."""

    def execute(self, sql, database="default", parameters=None):
        found = re.search(r"\sFORMAT (\w+)\s*$", sql)
        with self._lock:
            self._session.query(f"USE `{database}`")
            return self._session.query(sql, found[1] if found else "TSV", params=parameters or {}).bytes()


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        server, options = self.server, dict(parse_qsl(urlsplit(self.path).query))
        text = (options.get("query", "").encode() + b"\n" + self._body()).lstrip()
        if server.down:
            return
        with NamedTemporaryFile() as rows:
            self._answer(text, options, rows)

    def _answer(self, text, options, rows):
        server = self.server
        if inserted := re.match(rb"(INSERT INTO `?(\w+).*?) FORMAT (\w+)\n", text):
            given = [
                f"{name} = {literal(value)}"
                for name, value in options.items()
                if name.startswith(_INSERT_SETTINGS)
            ]
            rows.write(text[inserted.end() :])
            rows.flush()
            head, table, format = (part.decode() for part in inserted.groups())
            sql = f"{head} FROM INFILE {literal(rows.name)} SETTINGS {', '.join(given)} FORMAT {format}"
        else:
            sql = text.decode().strip()
        parameters = {name[6:]: value for name, value in options.items() if name.startswith("param_")}
        login = base64.b64encode(f"writer:{server.password}".encode()).decode()
        try:
            if self.headers["Authorization"] != f"Basic {login}":
                raise RuntimeError(
                    "Code: 516. DB::Exception: writer: Authentication failed. (AUTHENTICATION_FAILED)"
                )
            status, body = 200, server.execute(sql, options.get("database", "default"), parameters)
        except RuntimeError as error:
            status, body = 500, str(error).encode()
        if inserted and table == server.fail_after:
            server.down, server.fail_after = True, ""
            return
        self.send_response(status)
        if status != 200:
            self.send_header("X-ClickHouse-Exception-Code", re.search(rb"Code: (\d+)", body)[1].decode())
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    do_GET = do_POST

    def _body(self):
        if self.headers["Transfer-Encoding"] != "chunked":
            return self.rfile.read(int(self.headers["Content-Length"] or 0))
        body = b""
        while size := int(self.rfile.readline(), 16):
            body += self.rfile.read(size + 2)[:-2]
        self.rfile.readline()
        return body

    def log_message(self, *_):
        pass
