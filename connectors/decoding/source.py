"""A stream that can say whether its next read would have to wait."""

import threading
from io import BufferedIOBase, BufferedReader
from queue import Empty, SimpleQueue
from time import monotonic

#: Longer than a disk or a busy pipe takes for one read.
_PATIENCE_S = 0.02


class Source(BufferedIOBase):
    """Results that are still with a decoder process must not be held up by a pipe that has fallen silent."""

    def __init__(self, stream: BufferedIOBase) -> None:
        self._stream = stream
        #: How long the last read took.
        self.waited_s = 0.0
        self._size = -1
        self._thread: threading.Thread | None = None
        self._requests: SimpleQueue[int | None] = SimpleQueue()
        self._reads: SimpleQueue[bytes | Exception] = SimpleQueue()
        self._is_requested = False
        self._next: bytes | Exception | None = None
        self._has_ended = False

    def read1(self, size: int | None = -1, /) -> bytes:
        self._size, start = size or -1, monotonic()
        self._has_ended = True
        if self._is_requested:
            data = self._reads.get() if self._next is None else self._next
            self._is_requested, self._next = False, None
            if isinstance(data, Exception):
                raise data
        else:
            data = self._stream.read1(self._size)
        self.waited_s, self._has_ended = monotonic() - start, not data
        return data

    def is_ready(self) -> bool:
        """Begins the next read in a thread, and says whether it has soon come to an end."""
        if self._has_ended:
            return True
        if not self._is_requested:
            if self._thread is None:
                self._thread = threading.Thread(target=self._serve, daemon=True)
                self._thread.start()
            self._requests.put(self._size)
            self._is_requested = True
        if self._next is None:
            try:
                self._next = self._reads.get(timeout=_PATIENCE_S)
            except Empty:
                return False
        return True

    def _serve(self) -> None:
        # A buffered read that waits holds a lock, so that the stream could not be closed, as after Ctrl-C.
        # `read1` keeps nothing in the buffer, and so the raw stream goes on where it stopped.
        stream = self._stream
        read = stream.raw.read if isinstance(stream, BufferedReader) else stream.read1
        while (size := self._requests.get()) is not None:
            try:
                self._reads.put(read(size) or b"")
            except Exception as error:
                self._reads.put(error)

    def close(self) -> None:
        """Leaves the stream open."""
        self._requests.put(None)
        super().close()
