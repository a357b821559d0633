"""What the analyses share: the thresholds, the inventory, and what each sample shows."""

from msgspec import structs

from connectors.config.coverage import Thresholds
from connectors.store.schema import tables

#: The store's fact that holds the thresholds, as JSON.
THRESHOLDS_FACT = "radio_thresholds"

#: Event-triggered reports come from the cell edge, so they would bias every share and mean.
UNBIASED = "source != 'mre'"

_DEFAULTS = structs.asdict(Thresholds())
_STORED = f"(SELECT argMax(value, version) FROM {tables.FACTS.name} WHERE name = '{THRESHOLDS_FACT}')"

INVENTORY = (
    f"(SELECT cell, name, latitude, longitude, azimuth, pci, earfcn FROM {tables.CELLS.name} "
    f"WHERE version = (SELECT max(version) FROM {tables.CELLS.name}))"
)


def limit(name: str) -> str:
    """A field of `Thresholds`. It is looked up, so a query in a dashboard follows the configuration."""
    return f"ifNull(JSONExtract(ifNull({_STORED}, ''), '{name}', 'Nullable(Float64)'), {_DEFAULTS[name]})"


def thresholds() -> str:
    return f"SELECT {', '.join(f'{limit(name)} AS {name}' for name in _DEFAULTS)}"


def judged(where: str, extra: str = "") -> str:
    """The samples, each with what it shows. A verdict is NULL where the quantity it needs was not measured.

    Poor quality with a weak signal is weak coverage; with a usable one it is interference.
    """
    return f"""(
    SELECT *, hexagon, spot, {extra}
        if(rat = 'lte', rsrp_dbm < {limit("weak_rsrp_dbm")}, NULL) AS is_weak,
        (rsrq_db <= {limit("poor_rsrq_db")}) * (1 - is_weak) AS is_interfered,
        (power_headroom_db <= {limit("low_headroom_db")}) * (1 - is_weak) AS is_uplink_limited
    FROM {tables.SAMPLES.name} WHERE ({where}) AND {UNBIASED})"""


def mean_longitude(sines: str, cosines: str) -> str:
    """Of sums of sines and cosines, so that the mean of 179° E and 179° W is not Greenwich."""
    return f"round(degrees(atan2({sines}, {cosines})), 6)"


def percent(part: str, whole: str) -> str:
    return f"round(100 * {part} / nullIf({whole}, 0), 1)"
