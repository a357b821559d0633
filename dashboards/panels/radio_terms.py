"""What the radio dashboards share."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import pairwise

from connectors.store.schema import tables
from connectors.store.schema.ddl import literal
from dashboards.panels import terms
from dashboards.panels.model import Column, Link, Unit
from dashboards.sql import sources

#: The range in whole minutes, for queries that bring a WITH clause of their own.
START = "toDateTime(intDiv(toUInt32($from), 60) * 60, 'UTC')"
END = "toDateTime(intDiv(toUInt32($to) + 59, 60) * 60, 'UTC')"


def during(time: str) -> str:
    return f"{time} >= {START} AND {time} < {END}"


LTE_SAMPLES = f"{during('ts')} AND {sources.CELL} AND rat = 'lte'"


def unfiltered(sql: str, variable: str = "group") -> str:
    """With that filter at All. Measurements have no IMSI group, so these dashboards offer none."""
    return sql.replace(f"${variable}", "''")


#: Also offers the cells that only measurements name.
CELL = replace(
    terms.CELL,
    sql=f"SELECT value, title FROM ({terms.CELL.sql} UNION ALL "
    f"SELECT DISTINCT toString(cell), toString(cell) FROM {tables.SAMPLES.name} "
    "WHERE cell != '' AND cell NOT IN (SELECT cell FROM cells)) ORDER BY title",
)

SAMPLES = Column("samples", "Samples", "count")
NO_SAMPLES = "No data: load MDT traces, MRO files or a drive test"


def to_radio(cell: str = "cell") -> Link:
    return Link("Radio quality of the cell", "radio", {"cell": cell})


# Blue is well and warm is trouble, which also reads without telling red from green.
DEEP_BLUE, BLUE, PALE_BLUE = "#3a6fc4", "#6fa3dc", "#b4d2ea"
YELLOW, ORANGE, RED = "#f2d488", "#ec8f4a", "#c9352f"
PURPLE, GREY = "#9468c4", "#9aa3b0"


@dataclass(frozen=True)
class Scale:
    """Bands of a signal level. Each includes its lower edge."""

    unit: Unit
    #: From the best down.
    edges: tuple[int, ...]
    shades: tuple[str, ...]

    @property
    def colours(self) -> Mapping[str, str]:
        edges = [str(edge).replace("-", "\N{MINUS SIGN}") for edge in self.edges]
        between = [f"{low} to {high} {self.unit}" for high, low in pairwise(edges)]
        titles = [f"{edges[0]} {self.unit} or more", *between, f"Below {edges[-1]} {self.unit}"]
        return dict(zip(titles, self.shades, strict=True))

    def band(self, value: str) -> str:
        *upper, lowest = map(literal, self.colours)
        steps = ", ".join(
            f"{value} >= {edge}, {title}" for edge, title in zip(self.edges, upper, strict=True)
        )
        return f"multiIf({value} IS NULL, 'Not measured', {steps}, {lowest})"


RSRP = Scale("dBm", (-80, -90, -100, -110, -120), (DEEP_BLUE, BLUE, PALE_BLUE, YELLOW, ORANGE, RED))
RSRQ = Scale("dB", (-7, -9, -11, -13, -16), (DEEP_BLUE, BLUE, PALE_BLUE, YELLOW, ORANGE, RED))
