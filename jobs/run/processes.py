"""Child processes of a run. Each talks to the runner over two pipes, and ends when the runner is gone."""

import fcntl
import gc
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from typing import Any, NoReturn, Self

from jobs.common.failures import describe_bug
from pipeline.errors import CellwatchError, UsageError

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)

_PIPE_BYTES = 1 << 20


@dataclass
class _Failure:
    message: str
    is_usage: bool = False


class Child:
    """`multiprocessing.Process` would either fork the store's threads or close the shell's descriptors."""

    def __init__(self, module: str, role: str, inherits: bool = False) -> None:
        """With `inherits`, it can read standard input and what the shell passed on, as for <(zcat ...)."""
        self._role = role
        their_requests, self._requests = Pipe(duplex=False)
        self._reports, their_reports = Pipe(duplex=False)
        theirs = their_requests.fileno(), their_reports.fileno()
        for descriptor in theirs:
            os.set_inheritable(descriptor, True)
            if sys.platform == "linux":
                with suppress(OSError):
                    fcntl.fcntl(descriptor, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)
        # The signals stay blocked in the child: the runner decides when to stop.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
        try:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", module, *map(str, theirs)],
                stdin=None if inherits else subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                env={**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)},
                close_fds=not inherits,
                pass_fds=() if inherits else theirs,
            )
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
            their_requests.close()
            their_reports.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._process.kill()
        self._process.wait()
        self._requests.close()
        self._reports.close()

    def send(self, request: object) -> None:
        # If the child has ended, the next `receive` says why.
        with suppress(BrokenPipeError):
            self._requests.send(request)

    def has_report(self, timeout: float = 0) -> bool:
        return self._reports.poll(timeout)

    def receive(self) -> Any:
        try:
            report = self._reports.recv()
        except (EOFError, OSError):
            status = self._process.wait()
            how = f"was killed by signal {-status}" if status < 0 else f"ended with status {status}"
            hint = ", perhaps for want of memory" if status == -signal.SIGKILL else ""
            raise CellwatchError(f"{self._role} {how}{hint}. Repeat the run to finish it.") from None
        if isinstance(report, _Failure):
            raise (UsageError if report.is_usage else CellwatchError)(report.message)
        return report


class Parent:
    """A child's end of the pipes. A thread sends its reports, so it can work while the runner is busy."""

    def __init__(self, backlog: int = 0) -> None:
        """`backlog` is how many reports may wait. 0 is for a child whose runner sets the limit."""
        requests, reports = map(int, sys.argv[1:])
        for descriptor in (requests, reports):
            os.set_inheritable(descriptor, False)
        self._requests, self._reports = Connection(requests), Connection(reports)
        self._outbox: queue.Queue[bytes] = queue.Queue(backlog)
        threading.Thread(target=self._talk, daemon=True).start()

    def _talk(self) -> None:
        try:
            while True:
                self._reports.send_bytes(self._outbox.get())
                self._outbox.task_done()
        finally:
            os._exit(1)

    def send(self, report: object) -> None:
        self._outbox.put(pickle.dumps(report, pickle.HIGHEST_PROTOCOL))

    def receive(self) -> Any:
        try:
            return self._requests.recv()
        except (EOFError, OSError):
            os._exit(1)

    def serve(self, work: Callable[[], None]) -> NoReturn:
        gc.freeze()
        try:
            work()
        except CellwatchError as error:
            self.send(_Failure(str(error), isinstance(error, UsageError)))
        except Exception as error:
            self.send(_Failure(describe_bug(error)))
        self._outbox.join()
        os._exit(0)
