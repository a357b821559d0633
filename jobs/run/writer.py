"""Writes to the store in the background, in order."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Self

_BACKLOG = 2


class Writer:
    """After a write has failed, no later one is made."""

    def __init__(self) -> None:
        self._thread = ThreadPoolExecutor(1, "writer")
        self._pending: deque[Future[None]] = deque()
        self._failed = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._thread.shutdown(cancel_futures=True)

    def _run(self, write: Callable[[], None]) -> None:
        if not self._failed:
            self._failed = True
            write()
            self._failed = False

    def submit(self, write: Callable[[], None]) -> None:
        self._pending.append(self._thread.submit(self._run, write))
        while len(self._pending) > _BACKLOG:
            self._pending.popleft().result()

    def check(self) -> None:
        """Raises the error of a write that has failed."""
        while self._pending and self._pending[0].done():
            self._pending.popleft().result()

    def wait(self) -> None:
        while self._pending:
            self._pending.popleft().result()
