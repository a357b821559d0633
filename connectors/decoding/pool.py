"""Starts decoder processes, deals lists out to them in turn, and takes the answers back in order."""

import fcntl
import os
import pickle
import subprocess
import sys
from contextlib import suppress
from multiprocessing.connection import Connection

from msgspec import msgpack

from connectors.decoding import process
from connectors.decoding.decoder import Findings, Item
from connectors.protocols.nas_security import Ciphers
from pipeline.errors import CellwatchError

_decode_answer = msgpack.Decoder(tuple[bytes, Findings]).decode


def _pipe() -> tuple[int, int]:
    reading, writing = os.pipe()
    if sys.platform == "linux":
        with suppress(OSError):
            fcntl.fcntl(writing, fcntl.F_SETPIPE_SZ, 1 << 20)
    return reading, writing


class Pool:
    def __init__(self, count: int) -> None:
        """Raises `OSError` if the processes cannot be started."""
        self._processes: list[subprocess.Popen[bytes]] = []
        self._jobs: list[Connection] = []
        self._results: list[Connection] = []
        self._sent = self._received = 0
        theirs: list[int] = []
        try:
            for _ in range(count):
                theirs += os.pipe()
            ring = theirs[:]
            for place in range(count):
                jobs, writing = _pipe()
                theirs.append(jobs)
                self._jobs.append(Connection(writing, readable=False))
                reading, results = _pipe()
                theirs.append(results)
                self._results.append(Connection(reading, writable=False))
                self._start(count, place, (jobs, results, ring[2 * place - 2], ring[2 * place + 1]))
        except BaseException:
            self.close()
            raise
        finally:
            for end in theirs:
                os.close(end)

    def _start(self, count: int, place: int, ends: tuple[int, ...]) -> None:
        self._processes.append(
            subprocess.Popen(
                [sys.executable, "-P", "-m", process.__name__, *map(str, (count, place, *ends))],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                env={**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)},
                pass_fds=ends,
                # Ctrl-C is for the job, also while the process is still starting.
                process_group=0,
            )
        )

    def close(self) -> None:
        for each in self._processes:
            each.kill()
            each.wait()
        for connection in self._jobs + self._results:
            connection.close()

    def is_up(self) -> bool:
        return all(each.poll() for each in self._results)

    def begin(self, ciphers: Ciphers) -> None:
        """Waits until the processes are up, and gives them the ciphers."""
        state = pickle.dumps(ciphers)
        for place in range(len(self._jobs)):
            self._read(place)
            self._write(place, state)

    def send(self, items: list[Item]) -> None:
        self._write(self._sent, msgpack.encode(items))
        self._sent += 1

    def has_answer(self) -> bool:
        return self._results[self._received % len(self._results)].poll()

    def receive(self) -> tuple[bytes, Findings]:
        """The encoded events of the oldest list that has not been answered."""
        self._received += 1
        return _decode_answer(self._read(self._received - 1))

    def recall(self) -> Ciphers:
        """The ciphers after the last list. All answers must have been received, and no list may follow."""
        self._write(self._sent, process.RECALL)
        ciphers: Ciphers = pickle.loads(self._read(self._sent))
        return ciphers

    def _write(self, turn: int, data: bytes) -> None:
        try:
            self._jobs[turn % len(self._jobs)].send_bytes(data)
        except OSError:
            raise self._failure(turn) from None

    def _read(self, turn: int) -> bytes:
        try:
            return self._results[turn % len(self._results)].recv_bytes()
        except (EOFError, OSError):
            raise self._failure(turn) from None

    def _failure(self, turn: int) -> CellwatchError:
        # A process ends with status 0 when the one before it in the ring has died.
        status = self._processes[turn % len(self._processes)].wait() or next(
            filter(None, (each.poll() for each in self._processes)), 0
        )
        how = f"was killed by signal {-status}" if status < 0 else f"ended with status {status}"
        return CellwatchError(f"a decoder process {how}. Repeat the command to finish the work.")
