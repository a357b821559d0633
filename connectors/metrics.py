"""What a long-running service says about itself: a log on standard error, /metrics and /healthz."""

import re
import socket
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from pipeline.errors import CellwatchError, UsageError

try:
    from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, CollectorRegistry, Counter, Gauge, generate_latest
    from prometheus_client.process_collector import ProcessCollector
except ImportError:
    raise UsageError("Kafka support is not installed: install cellwatch[kafka]") from None


class Monitor:
    """Metrics are named `cellwatch_<service>_<name>`. Threads may share it."""

    def __init__(self, service: str) -> None:
        self._service = service
        self._registry = CollectorRegistry()
        self._trouble = "starting"
        ProcessCollector(registry=self._registry)
        self.gauge("healthy", "1 while /healthz answers 200.").set_function(lambda: not self._trouble)

    def counter(self, name: str, meaning: str, *labels: str) -> Counter:
        return Counter(f"cellwatch_{self._service}_{name}", meaning, labels, registry=self._registry)

    def gauge(self, name: str, meaning: str, *labels: str) -> Gauge:
        return Gauge(f"cellwatch_{self._service}_{name}", meaning, labels, registry=self._registry)

    def say(self, text: str) -> None:
        now = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime())
        print(f"{now} {self._service}: {text}", file=sys.stderr, flush=True)

    @property
    def trouble(self) -> str:
        """Why the service cannot work now; empty when it can."""
        return self._trouble

    def waiting(self, why: str) -> None:
        """Sets `trouble`, and logs a change."""
        before, self._trouble = self._trouble, why
        if why and why != before:
            self.say(f"waiting: {why}")
        elif before not in (why, "starting"):
            self.say("working again")

    def exposition(self) -> bytes:
        return generate_latest(self._registry)

    @contextmanager
    def serving(self, address: str | None) -> Iterator[int]:
        """Answers at `[HOST:]PORT` for the length of the block, and gives the port. None serves nothing."""
        if not address:
            yield 0
            return
        try:
            server = _Server(parse_address(address), self)
        except OSError as error:
            raise CellwatchError(f"--metrics {address}: {error.strerror}") from None
        with server:
            threading.Thread(target=server.serve_forever, args=(0.1,), daemon=True).start()
            try:
                yield server.server_port
            finally:
                server.shutdown()


def parse_address(address: str, option: str = "--metrics") -> tuple[str, int]:
    found = re.fullmatch(r"(?:(?:\[([0-9A-Fa-f:.]+)\]|([A-Za-z0-9_.-]*)):)?([0-9]{1,5})", address)
    if not found or int(found[3]) > 65535:
        raise UsageError(f"{option} takes PORT or HOST:PORT")
    return found[1] or found[2] or "127.0.0.1", int(found[3])


class _Server(ThreadingHTTPServer):
    def __init__(self, address: tuple[str, int], monitor: Monitor) -> None:
        self.monitor = monitor
        self.address_family = socket.AF_INET6 if ":" in address[0] else socket.AF_INET
        super().__init__(address, _Handler)

    def handle_error(self, *_: object) -> None:
        """A scraper that hangs up is not worth a traceback."""


class _Handler(BaseHTTPRequestHandler):
    server: _Server
    timeout = 10

    def do_GET(self) -> None:
        monitor, path, kind = self.server.monitor, self.path.partition("?")[0], "text/plain; charset=utf-8"
        if path == "/metrics":
            status, body, kind = 200, monitor.exposition(), CONTENT_TYPE_PLAIN_0_0_4
        elif path == "/healthz":
            trouble = monitor.trouble
            status, body = 503 if trouble else 200, f"{trouble or 'ok'}\n".encode()
        else:
            status, body = 404, b"see /metrics and /healthz\n"
        self.send_response(status)
        self.send_header("Content-Type", kind)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_: object) -> None:
        pass
