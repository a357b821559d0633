"""What a dashboard is, whoever draws it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from string import Template
from typing import Literal

#: Panels fill rows of this width from left to right, in the order given.
GRID_WIDTH = 24

#: The target of a link to the console's call trace, `/trace`. Every other target is a dashboard's name.
TRACE = "trace"

#: What a panel's query returns, by kind. NULL always means "no data", never zero.
#:
#: stat     One row. The first column is the figure; the others stand beside it.
#: series   `time`, then a line for each column. Every step of the range has a row.
#: stacked  `time`, a label and a count, sorted by time: bars stacked by label. Each label has every step.
#: bars     A label and a number, in the order in which to show them.
#: table    Any columns, in the order in which to show the rows.
#: histogram The lower edge of a bin, its count and its `band`. Bins are in order, and none is left out.
#: map      `layer` (hexagon, cell or finding), `latitude`, `longitude`, `band`, `caption`, a hexagon's
#:          `outline` as JSON pairs of latitude and longitude, a cell's `azimuth`, and a tooltip's values.
Kind = Literal["stat", "series", "stacked", "bars", "table", "histogram", "map"]

#: `time` is a UTC time, `count` a whole number and `number` any other without a unit.
Unit = Literal["text", "time", "count", "number", "%", "ms", "s", "h", "/h", "dBm", "dB", "kbit/s"]


@dataclass(frozen=True)
class Link:
    """Opens `target`. A dashboard keeps the time range, the cell and the group, unless they are set.

    A link to the dashboard it is on keeps every other variable too.
    """

    title: str
    target: str
    #: The column of the clicked row that gives each variable, or each parameter of the call trace.
    #: An empty value sets a filter to All, and makes no link to a trace.
    columns: Mapping[str, str] = field(default_factory=dict)
    #: Variables set to a fixed value.
    values: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Column:
    name: str
    title: str
    unit: Unit = "text"
    link: Link | None = None
    #: `key` only feeds links and is not shown. In a series, `volume` is faint bars on an axis of their
    #: own, `reference` a dashed line to compare with, and `detail` shows only in the tooltip.
    #: `uncertainty` is the percentage of unknown attempts where they make a ratio uncertain, else NULL.
    role: Literal["value", "key", "volume", "reference", "detail", "uncertainty"] = "value"
    #: For an `uncertainty`: the name of the ratio's column.
    of: str = ""
    #: For text that is a state: how each value is coloured.
    tones: Mapping[str, Literal["good", "warning", "bad"]] = field(default_factory=dict)
    #: The console keeps its warm colours for such counts.
    counts_failures: bool = False
    #: For the `band` of a map or histogram: the colour of each value, in the order of the legend.
    colours: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Panel:
    #: Unique in its dashboard.
    name: str
    title: str
    help: str
    kind: Kind
    #: `$from` and `$to` stand for the time range, `$name` for the values of a variable, as a list of
    #: string literals, and `$$` for a dollar sign. All is the one value ''.
    sql: str
    #: Those of the query, in its order.
    columns: tuple[Column, ...]
    width: int = GRID_WIDTH
    #: In Grafana's rows of about 38 pixels.
    height: int = 8
    #: Shown when there is no row, or nothing but NULL.
    empty: str = "No data"

    @property
    def placeholders(self) -> set[str]:
        return set(Template(self.sql).get_identifiers())


@dataclass(frozen=True, kw_only=True)
class Variable:
    name: str
    title: str
    #: A filter takes any number of values, and none means All. It narrows every panel that can honour it.
    #: Any other variable has exactly one value, and concerns only the panels that use it.
    is_filter: bool = False
    #: Titles by value. The first is the default, unless this is a filter.
    choices: Mapping[str, str] = field(default_factory=dict)
    #: Instead of `choices`: a query for `value` and `title`. It has no placeholders.
    sql: str = ""

    @property
    def default(self) -> str:
        return "" if self.is_filter else next(iter(self.choices))


@dataclass(frozen=True, kw_only=True)
class Dashboard:
    name: str
    title: str
    help: str
    variables: tuple[Variable, ...]
    panels: tuple[Panel, ...]

    def note(self, panel: Panel) -> str:
        """Names the filters that the panel cannot honour, to show beside its title. Mostly empty."""
        ignored = [v.title for v in self.variables if v.is_filter and v.name not in panel.placeholders]
        if "from" not in panel.placeholders:
            ignored.insert(0, "time")
        return f"not filtered by {' or '.join(map(_in_sentence, ignored))}" if ignored else ""


def _in_sentence(title: str) -> str:
    return title if title[:2].isupper() else title[0].lower() + title[1:]
