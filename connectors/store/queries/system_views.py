"""The views of the core network, the user plane, cell load and funnels."""

from connectors.store.schema import tables
from connectors.store.schema.ddl import listed
from connectors.store.schema.table import Table
from pipeline.catalogue.funnels import FLOWS
from pipeline.systems.cell_load.occupancy import CONNECTED_UES
from pipeline.systems.userplane.traffic import BINS_PER_OCTAVE, UNBINNED


def peer_delay_ms(level: float, histogram: str, has_successes: str) -> str:
    """A quantile of the requests that succeeded."""
    exact = f"quantileExactWeightedArrayIf({level})({histogram}.1, {histogram}.2, outcome = 'success')"
    return f"if({has_successes}, {exact} / 1000, NULL)"


def _peers() -> str:
    median, p95 = (peer_delay_ms(level, "histogram", "successes > 0") for level in (0.5, 0.95))
    return (
        "SELECT hour, procedure, peer, apn, sum(t.attempts) AS attempts, "
        f"sumIf(t.attempts, outcome = 'success') AS successes, {median} AS median_ms, "
        f"{p95} AS p95_ms FROM {tables.PEERS_HOURLY.name} AS t WHERE outcome != 'unknown' "
        "GROUP BY hour, procedure, peer, apn"
    )


def _peer_causes() -> str:
    return (
        "SELECT hour, procedure, peer, apn, cause, max(cause_text) AS cause_text, sum(attempts) AS failures "
        f"FROM {tables.PEERS_HOURLY.name} WHERE outcome NOT IN ('success', 'unknown') "
        "GROUP BY hour, procedure, peer, apn, cause"
    )


def _bearers() -> str:
    grain = ", ".join(column.name for column in tables.BEARERS.columns if not column.merge)
    sums = ("packets", "ip_bytes", "application_bytes", "seconds")
    rtp = (
        f"if(sum(t.rtp_expected) > 0, sum(t.{name}), NULL) AS {name}" for name in ("rtp_expected", "rtp_lost")
    )
    return (
        f"SELECT {grain}, {', '.join(f'sum({name}) AS {name}' for name in sums)}, {', '.join(rtp)} "
        f"FROM {tables.BEARERS.name} AS t GROUP BY {grain}"
    )


def bins(source: str, keys: str) -> str:
    """A query for the `number` and the sum in `thousandths` in each bin, and their mean as `middle`."""
    return (
        f"SELECT {keys}, bin, sum(samples) AS number, sum(total) AS thousandths, "
        "thousandths / 1000 / number AS middle "
        f"FROM {source} GROUP BY {keys}, bin HAVING number > 0"
    )


def quantile_of_bins(level: float) -> str:
    """Over the rows of `bins`."""
    return f"quantileExactWeighted({level})(middle, toUInt64(number))"


def quantile_if_binned(level: float) -> str:
    return f"if(measure IN ({listed(UNBINNED)}), NULL, {quantile_of_bins(level)})"


def _user_plane(table: Table, time: str) -> str:
    keys = f"{time}, cell, imsi_group, qci, direction, measure"
    quantiles = ", ".join(
        f"{quantile_if_binned(level)} AS {name}"
        for name, level in (("p5", 0.05), ("median", 0.5), ("p95", 0.95))
    )
    return (
        f"SELECT {keys}, sum(number) AS samples, sum(thousandths) / 1000 / samples AS mean, {quantiles} "
        f"FROM ({bins(table.name, keys)}) GROUP BY {keys}"
    )


def _histograms() -> str:
    keys = "minute, cell, imsi_group, qci, direction, measure"
    return (
        f"SELECT {keys}, exp2(bin / {BINS_PER_OCTAVE}) AS lower, "
        f"exp2((bin + 1) / {BINS_PER_OCTAVE}) AS upper, "
        f"number AS samples FROM ({bins(tables.MEASURES.name, keys)}) "
        f"WHERE measure NOT IN ({listed(UNBINNED)})"
    )


def _most_ues(peak: str, changes: str) -> str:
    return f"greatest({peak}, 1000 * arrayMax(arrayCumSum({changes})))"


def load_by_minute(where: str = "1") -> str:
    """Sources that report on a cell all tell the same thing, but each counts its own connected UEs."""
    adds = f"measure = '{CONNECTED_UES}'"
    return (
        f"SELECT minute, cell, measure, sum(a) AS amount, if({adds}, max(s), sum(s)) AS share, "
        f"if({adds}, sum(h), max(h)) AS highest FROM ("
        "SELECT minute, cell, measure, sum(total) AS a, greatest(sum(weight), max(watched_ms)) AS s, "
        f"if({adds}, {_most_ues('max(peak)', 'sumMap(timeline).2')}, max(peak)) AS h "
        f"FROM {tables.CELL_LOAD.name} WHERE {where} GROUP BY minute, cell, measure, source"
        ") GROUP BY minute, cell, measure"
    )


def connected_by_minute(where: str) -> str:
    """The rows of `load_by_minute` for connected UEs, several times faster over a large range.

    Grouping by cell and minute is what takes the time. A part holds one row for each key, so it is needed
    only for cells that several sources watch, and for minutes that are split over parts or loads.
    """
    where = f"{where} AND measure = '{CONNECTED_UES}'"
    rows = f"FROM {tables.CELL_LOAD.name} WHERE {where}"

    def mixed(key: str, mark: str) -> str:
        """Through a scalar subquery, which ClickHouse runs once however often it stands in a query."""
        keys = f"SELECT {key} AS key {rows} GROUP BY key HAVING min({mark}) != max({mark})"
        return f"{key} IN (SELECT arrayJoin((SELECT groupArray(key) FROM ({keys}))))"

    # Hashes, because numbers are compared faster. Two keys with one hash would only take the slower way.
    shared = mixed("cell", "cityHash64(source)")
    split = mixed("bitXor(cityHash64(source), toUInt32(minute))", "bitXor(cityHash64(_part), load)")
    scattered = f"({shared} OR {split})"
    return (
        "SELECT minute, cell, total AS amount, greatest(weight, watched_ms) AS share, "
        f"{_most_ues('peak', 'timeline.2')} AS highest {rows} AND NOT {scattered}\n"
        f"    UNION ALL SELECT * EXCEPT measure FROM ({load_by_minute(f'{where} AND {scattered}')})"
    )


def _cell_load() -> str:
    return (
        "SELECT minute, cell, measure, amount / share / 1000 AS mean, highest / 1000 AS peak "
        f"FROM ({load_by_minute()})"
    )


def funnel_steps(source: str) -> str:
    """Gives each row of FUNNELS, as `t`, once for every `place` and `stage` of its flow."""
    flows = ", ".join(f"flow = '{flow}', [{listed(steps)}]" for flow, steps in FLOWS.items())
    return (
        f"(SELECT *, multiIf({flows}, []) AS steps FROM {source}) AS t "
        "ARRAY JOIN steps AS stage, arrayEnumerate(steps) AS place"
    )


#: For a query of `funnel_steps` that is grouped by step.
REACHED = "sumIf(sessions, t.position >= place)"
STOPS_HERE = "t.position = place AND place < length(steps)"
STOPPED = f"sumIf(sessions, {STOPS_HERE})"


def _funnels() -> str:
    return (
        f"SELECT minute, cell, imsi_group, flow, place AS position, stage AS step, {REACHED} AS reached, "
        f"{STOPPED} AS stopped FROM {funnel_steps(tables.FUNNELS.name)} "
        "GROUP BY minute, cell, imsi_group, flow, place, stage"
    )


def system_views() -> dict[str, str]:
    return {
        "peers_hourly": _peers(),
        "peer_causes_hourly": _peer_causes(),
        "bearer_traffic": _bearers(),
        "user_plane": _user_plane(tables.MEASURES, "minute"),
        "user_plane_hourly": _user_plane(tables.MEASURES_HOURLY, "hour"),
        "user_plane_histograms": _histograms(),
        "cell_load": _cell_load(),
        "funnels": _funnels(),
    }
