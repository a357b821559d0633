"""The runner's handle on its decoder process."""

import fcntl
import os
import signal
import subprocess
import sys
from collections.abc import Sequence
from contextlib import suppress
from typing import Self

import msgspec

from connectors.input_format import ReadOptions
from jobs.run import wire
from pipeline.errors import CellwatchError, UsageError

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)

_decode = msgspec.msgpack.Decoder(wire.Report).decode


class Decoding:
    def __init__(self, paths: Sequence[str], options: ReadOptions) -> None:
        their_requests, self._requests = os.pipe()
        self._reports, their_reports = os.pipe()
        if sys.platform == "linux":
            with suppress(OSError):
                fcntl.fcntl(self._reports, fcntl.F_SETPIPE_SZ, 1 << 20)
        os.set_inheritable(their_requests, True)
        os.set_inheritable(their_reports, True)
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
        try:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", "jobs.run.decoder", str(their_requests), str(their_reports)],
                stdout=subprocess.DEVNULL,
                env={**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)},
                # An input may be a descriptor that the shell passed on, as with <(zcat ...).
                close_fds=False,
            )
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
            os.close(their_requests)
            os.close(their_reports)
        self.send(wire.Order([os.fsencode(path) for path in paths], options))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._process.kill()
        self._process.wait()
        os.close(self._requests)
        os.close(self._reports)

    def send(self, request: wire.Request) -> None:
        # If the decoder has ended, its last report says why.
        with suppress(BrokenPipeError):
            wire.write_all(self._requests, wire.frame(request))

    def receive(self, timeout: float) -> wire.Report | None:
        try:
            frame = wire.read_frame(self._reports, timeout)
        except EOFError:
            raise CellwatchError(
                f"the decoder process ended with status {self._process.wait()}. Repeat the run to finish it."
            ) from None
        report: wire.Report | None = None if frame is None else _decode(frame)
        if isinstance(report, wire.Failed):
            raise (UsageError if report.usage else CellwatchError)(report.message)
        return report
