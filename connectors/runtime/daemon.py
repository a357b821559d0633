"""A background program, which can be found and ended again by a later run of cellwatch."""

import contextlib
import fcntl
import os
import secrets
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path

import psutil

from pipeline.errors import CellwatchError

LOOPBACK = "127.0.0.1"

# A process id can be reused, and says nothing of orphaned children. A random mark in the environment is
# inherited by every descendant and carried by nobody else. It is part of the name, so that marks add up
# when one daemon starts another.
_MARK = "CELLWATCH_DAEMON_"


def say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def free_ports(count: int) -> list[int]:
    with contextlib.ExitStack() as stack:
        sockets = [stack.enter_context(socket.create_server((LOOPBACK, 0))) for _ in range(count)]
        return [each.getsockname()[1] for each in sockets]


def require_free(port: int, purpose: str) -> None:
    """A program that has just been killed keeps its port for a moment."""
    for _ in range(30):
        try:
            socket.create_server((LOOPBACK, port)).close()
            return
        except OSError as error:
            reason = os.strerror(error.errno or 0)
        time.sleep(0.1)
    raise CellwatchError(f"port {port} cannot be used for {purpose}: {reason}")


@contextlib.contextmanager
def exclusive(folder: Path, refusal: str) -> Iterator[None]:
    """Make `folder`, private to this user, and keep other runs of cellwatch from working in it."""
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    with (folder / "lock").open("w") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise CellwatchError(refusal) from None
        yield


class Daemon:
    """Keeps `<name>.log` and `<name>.pid` in `folder`."""

    def __init__(self, name: str, folder: Path) -> None:
        self.name = name
        self.log = folder / f"{name}.log"
        self._record = folder / f"{name}.pid"
        self._child: subprocess.Popen[bytes] | None = None

    def start(self, command: Sequence[str], environment: Mapping[str, str] | None = None) -> None:
        """Start the program, after ending whatever an earlier run of it left behind."""
        self.kill()
        mark = secrets.token_hex(16)
        self.log.parent.mkdir(parents=True, exist_ok=True)
        # Recorded first, so that an interruption cannot leave a process that nobody knows of.
        self._record.write_text(f"0 {mark}\n")
        with self.log.open("ab") as log:
            self._child = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                env={**os.environ, **(environment or {}), _MARK + mark: self.name},
                start_new_session=True,
            )
        self._record.write_text(f"{self._child.pid} {mark}\n")

    @property
    def pid(self) -> int | None:
        """The program's process id, while it runs."""
        if self._child is not None and self._child.poll() is None:
            return self._child.pid
        pid, mark = self._recorded()
        return pid if pid and _carries(pid, mark) else None

    def processes(self) -> list[psutil.Process]:
        """The program and all that it started, also after the program itself has died."""
        main, mark = self.pid, self._recorded()[1]
        if not mark:
            return []
        return [each for each in psutil.process_iter() if each.pid == main or _carries(each.pid, mark)]

    def wait_until(self, ready: Callable[[], bool], seconds: float = 180) -> None:
        deadline = time.monotonic() + seconds
        while not ready():
            if self.pid is None:
                raise CellwatchError(f"{self.name} has stopped: {self._last_words()} (see {self.log})")
            if time.monotonic() > deadline:
                raise CellwatchError(f"{self.name} was not ready within {seconds:g} s (see {self.log})")
            time.sleep(0.1)

    def stop(self, seconds: float = 30) -> None:
        """Ask the program to end, and kill whatever is left of it after `seconds`."""
        if pid := self.pid:
            with contextlib.suppress(psutil.NoSuchProcess):
                psutil.Process(pid).terminate()
            deadline = time.monotonic() + seconds
            while self.pid and time.monotonic() < deadline:
                time.sleep(0.05)
        self.kill()

    def kill(self) -> None:
        """SIGKILL, for the program and all that it started."""
        while processes := self.processes():
            for process in processes:
                with contextlib.suppress(psutil.NoSuchProcess):
                    process.kill()
            while not all(map(_has_ended, processes)):
                time.sleep(0.05)
        self._record.unlink(missing_ok=True)

    def _recorded(self) -> tuple[int, str]:
        try:
            pid, mark = self._record.read_text().split()
            return int(pid), mark
        except (FileNotFoundError, ValueError):
            return 0, ""

    def _last_words(self) -> str:
        lines = self.log.read_text(errors="replace").splitlines() if self.log.exists() else []
        return next((line for line in reversed(lines) if line[:1].strip()), "it logged nothing")[:300]


def _has_ended(process: psutil.Process) -> bool:
    """A process shows as a zombie once its first thread is gone, and holds its ports until the last is."""
    try:
        is_zombie = process.status() == psutil.STATUS_ZOMBIE
        return not process.is_running() or (is_zombie and process.num_threads() <= 1)
    except psutil.NoSuchProcess:
        return True


def _carries(pid: int, mark: str) -> bool:
    try:
        return _MARK + mark in psutil.Process(pid).environ()
    except (psutil.Error, OSError):
        return False
