"""Progress and warnings, on standard error."""

import shutil
import sys
import time
from contextlib import suppress

from connectors.inputs.files import printable
from jobs.common.layout import wrap

_FIRST_AFTER_S = 3.0
_TERMINAL_EVERY_S = 0.25
_PLAIN_EVERY_S = 10.0
#: A short run on a busy machine is not worth a line in a log.
_PLAIN_FROM_EVENTS = 10_000
_CLEAR_LINE = "\r\x1b[K"


class Progress:
    """On a terminal one line is rewritten. Elsewhere, as in a log, a plain line is added now and then."""

    def __init__(self) -> None:
        self._is_terminal = sys.stderr.isatty()
        self._started = time.monotonic()
        self._due = self._started + _FIRST_AFTER_S
        self._shown = False
        self._events = -1

    def update(self, events: int, position: int, size: int | None) -> None:
        now = time.monotonic()
        if (
            now < self._due
            or events == self._events
            or (events < _PLAIN_FROM_EVENTS and not self._is_terminal)
        ):
            return
        self._due = now + (_TERMINAL_EVERY_S if self._is_terminal else _PLAIN_EVERY_S)
        self._events = events
        elapsed = now - self._started
        line = f"{events:,} events, {events / elapsed:,.0f} a second"
        if size and position:
            minutes, seconds = divmod(round(elapsed * (size - position) / position), 60)
            line = f"{position * 100 // size} %, {line}, {minutes}:{seconds:02} left"
        self._shown = self._is_terminal
        _write(f"{_CLEAR_LINE}Reading: {line}" if self._is_terminal else f"Reading: {line}\n")

    def clear(self) -> None:
        if self._shown:
            self._shown = False
            _write(_CLEAR_LINE)

    def say(self, line: str) -> None:
        self.clear()
        _write(f"{line}\n")

    def warn(self, line: str) -> None:
        """It may quote a file's name or column titles. In a log it stays one line, to be searched for."""
        text = f"warning: {printable(line)}"
        if self._is_terminal:
            text = "\n".join(wrap(text, shutil.get_terminal_size().columns, later="  "))
        self.say(text)


def _write(text: str) -> None:
    # A closed standard error is no reason to stop loading.
    with suppress(OSError):
        print(text, end="", file=sys.stderr, flush=True)
