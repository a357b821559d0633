"""SQL expressions, columns and variables that many panels share."""

from collections.abc import Iterable, Mapping

from connectors.store.queries.views import failure_score
from connectors.store.schema import tables
from connectors.store.schema.ddl import listed, literal
from dashboards.panels.model import TRACE, Column, Link, Variable
from pipeline.catalogue import KPIS, PROCEDURES, Kpi
from pipeline.catalogue.entries import UNCERTAIN_PERCENT

BY_NAME = {kpi.name: kpi for kpi in KPIS}

#: What the overview watches: one KPI for each step of a call. The others have their family's dashboard.
HEADLINE = tuple(
    BY_NAME[name]
    for name in (
        "attach_success",
        "service_request_success",
        "erab_setup_success",
        "call_drop",
        "x2_ho_out_execution_success",
        "s1_ho_out_execution_success",
    )
)

#: The KPIs by which cells, groups and handsets are ranked: all ratios, but none that restates another.
RANKED = tuple(
    kpi
    for kpi in KPIS
    if kpi.shows_failures
    and kpi.family != "book"
    and kpi.name not in ("context_release_success", "erab_drop")
)


def names(kpis: Iterable[Kpi]) -> list[str]:
    return [kpi.name for kpi in kpis]


def lookup(key: str, values: Mapping[str, object], default: str | None = None) -> str:
    """SQL for the value of `key`. Without a default, an unknown key stands for itself."""
    default = default or f"toString({key})"
    return f"transform({key}, [{listed(values)}], [{listed(values.values())}], {default})"


def is_kpi(kpi: Kpi | None) -> str:
    """Without one, it is the KPI that the variable `kpi` names."""
    return f"kpi = {literal(kpi.name) if kpi else '$kpi'}"


def kpi_title(kpi: Kpi) -> str:
    """The catalogue titles a success ratio by its procedure alone."""
    is_plain = kpi.name.endswith("_success") and kpi.procedure != "context_release"
    if not is_plain:
        return kpi.title
    procedure, comma, direction = kpi.title.partition(",")
    return f"{procedure} success{comma}{direction}"


def title_of(key: str, kpis: Iterable[Kpi] = KPIS) -> str:
    return lookup(key, {kpi.name: kpi_title(kpi) for kpi in kpis})


def procedure_of(key: str) -> str:
    return lookup(key, {kpi.name: kpi.procedure for kpi in KPIS})


#: Only failures are listed by procedure, and a release that failed is a drop.
PROCEDURE_TITLES = {**PROCEDURES, "context_release": "Call drop"}


def procedure_title(key: str) -> str:
    return lookup(key, PROCEDURE_TITLES)


def kpi_of_procedure(key: str) -> str:
    return lookup(key, {kpi.procedure: kpi.name for kpi in RANKED}, "'call_drop'")


def ratio(numerator: str, denominator: str, scale: object = 100) -> str:
    """NULL without attempts. The book's drop formula can have fewer than none."""
    return f"if({denominator} > 0, {scale} * {numerator} / {denominator}, NULL)"


def failed(numerator: str, denominator: str, key: str = "kpi") -> str:
    counts_failures = listed(kpi.name for kpi in KPIS if not kpi.higher_is_better)
    return f"if({key} IN ({counts_failures}), {numerator}, {denominator} - {numerator})"


def summed_ratio(scale: int = 100) -> str:
    return ratio("sum(numerator)", "sum(denominator)", scale)


def uncertainty(known: str = "sum(denominator)", unknown: str = "sum(unknown)") -> str:
    """The percentage of unknown attempts if it makes the ratio uncertain, else NULL."""
    everything = f"(greatest({known}, 0) + {unknown})"
    return f"if(100 * {unknown} > {UNCERTAIN_PERCENT} * {everything}, 100 * {unknown} / {everything}, NULL)"


#: The last column of a query that sums KPI counters. Its `Column` is UNCERTAIN.
SUMMED_UNCERTAINTY = f"{uncertainty()} AS uncertain"
#: For rows that have an `outcome`.
IS_KNOWN = "outcome != 'unknown'"
HAS_FAILED = "outcome NOT IN ('success', 'unknown')"

#: For a query grouped by `kpi`.
SUMMED_FAILURES = failed("sum(numerator)", "sum(denominator)")

RANKING = (
    "The order allows for volume: it is by the Wilson lower bound (99.9 %) of the failure ratio, less what "
    "is usual for that KPI, so 1 failure in 1 does not outrank 400 in 1,000. Fewer than 3 failures "
    "come last. In the order, an attempt with an unknown outcome is no failure."
)


def excess(failures: str, attempts: str, usual: str) -> str:
    """The score to rank by. The book's drop formula can give more failures than attempts."""
    return f"{failure_score(f'least({failures}, {attempts})', attempts)} - {usual}"


def cause_label(text: str = "cause_text") -> str:
    return f"multiIf(cause = '', 'No cause given', {text} = '', cause, concat({text}, ' (', cause, ')'))"


def leading_causes(keys: str, source: str) -> str:
    """A query for the most frequent cause, `reason`, of each value of `keys` and `procedure`."""
    return f"""SELECT {keys}, procedure, argMin(label, (-number, label)) AS reason FROM (
        SELECT {keys}, procedure, {cause_label("max(cause_text)")} AS label, sum(failures) AS number
        FROM {source} GROUP BY {keys}, procedure, cause
    ) GROUP BY {keys}, procedure"""


_NAMES = (
    f"SELECT cell, name FROM {tables.CELLS.name} "
    f"WHERE version = (SELECT max(version) FROM {tables.CELLS.name})"
)


def join_names(cell: str, alias: str = "inventory") -> str:
    return f"LEFT ANY JOIN ({_NAMES}) AS {alias} ON {alias}.cell = {cell}"


def cell_label(cell: str, alias: str = "inventory") -> str:
    """The id with the inventory's name. Needs `join_names`."""
    name = f"{alias}.name"
    return f"multiIf({cell} = '', 'Not known', {name} = '', {cell}, concat({name}, ' (', {cell}, ')'))"


CELL = Variable(
    name="cell",
    title="Cell",
    is_filter=True,
    sql="SELECT cell AS value, if(name = '', cell, concat(name, ' (', cell, ')')) AS title "
    "FROM cells ORDER BY title",
)
GROUP = Variable(
    name="group",
    title="IMSI group",
    is_filter=True,
    sql=f"SELECT DISTINCT imsi_group AS value, imsi_group AS title FROM {tables.NETWORK_KPIS_HOURLY.name} "
    "ORDER BY title",
)


def kpi_variable(kpis: Iterable[Kpi], default: str) -> Variable:
    """Offers the ratios of successes or failures among `kpis`. The others have panels of their own."""
    choices = {kpi.name: kpi_title(kpi) for kpi in (BY_NAME[default], *kpis) if kpi.shows_failures}
    return Variable(name="kpi", title="KPI", choices=choices)


def key(name: str) -> Column:
    return Column(name, name, role="key")


def to_cell(cell: str = "cell", **columns: str) -> Link:
    return Link("Cell detail", "cell", {"cell": cell, **columns})


TIME = Column("time", "Time", "time")
ATTEMPTS = Column("attempts", "Attempts", "count")
FAILURES = Column("failed", "Failures", "count", counts_failures=True)
UNCERTAIN = Column("uncertain", "Uncertain: unknown outcomes", "%", role="uncertainty", of="value")
NETWORK_UNCERTAIN = Column(
    "network_uncertain", "Network uncertain: unknown outcomes", "%", role="uncertainty", of="network"
)
LEADING_CAUSE = Column("leading_cause", "Leading cause")
SUBSCRIBER = Column(
    "subscriber", "Subscriber", link=Link("Trace the subscriber", TRACE, {"subscriber": "subscriber"})
)
