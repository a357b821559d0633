"""Plain-text tables."""

import textwrap
from collections.abc import Sequence

from rich.cells import cell_len, set_cell_size

from connectors.inputs.files import printable

_GAP = "  "
_NARROWEST = 12


def table(
    header: Sequence[str], rows: Sequence[Sequence[str]], align: str, wraps: int, width: int
) -> list[str]:
    """`align` has < or > for each column. The column `wraps` takes more lines if the table is too wide.

    It is never narrower than its longest word.
    """
    lines = [[printable(text) for text in row] for row in (header, *rows)]
    widths = [max(cell_len(row[column]) for row in lines) for column in range(len(header))]
    excess = sum(widths) + len(_GAP) * (len(widths) - 1) - width
    if excess > 0:
        word = max(_longest_word(row[wraps]) for row in lines)
        widths[wraps] = min(widths[wraps], max(widths[wraps] - excess, _NARROWEST, word))

    def line(row: Sequence[str]) -> str:
        cells = (
            set_cell_size(text, size) if side == "<" else text.rjust(size)
            for text, size, side in zip(row, widths, align, strict=True)
        )
        return _GAP.join(cells).rstrip()

    out = []
    for row in lines:
        for number, text in enumerate(_wrapped(row[wraps], widths[wraps])):
            others = row if number == 0 else [""] * len(row)
            out.append(line([*others[:wraps], text, *others[wraps + 1 :]]))
    out.insert(1, _GAP.join("-" * size for size in widths))
    return out


def wrap(text: str, width: int, first: str = "", later: str = "") -> list[str]:
    """Breaks at spaces alone, so that a cause, a cell or a KPI can be searched for and copied whole."""
    return textwrap.wrap(
        text,
        max(width, 1),
        initial_indent=first,
        subsequent_indent=later,
        break_long_words=False,
        break_on_hyphens=False,
    )


def _wrapped(text: str, width: int) -> list[str]:
    if cell_len(text) <= width:
        return [text]
    indent = text[: len(text) - len(text.lstrip())]
    first, *words = text.split()
    lines = [indent + first]
    for word in words:
        if cell_len(f"{lines[-1]} {word}") <= width:
            lines[-1] += f" {word}"
        else:
            lines.append(indent + word)
    return lines


def _longest_word(text: str) -> int:
    return len(text) - len(text.lstrip()) + max(map(cell_len, text.split()), default=0)
