"""Whose fault it is when no cell stands out: an IMSI group, a roaming partner or a handset."""

from dataclasses import replace

from connectors.store.schema import tables
from dashboards.panels import failure_panels, group_panels, kpi_panels, ranking, terms
from dashboards.panels.failure_panels import OF_CHOSEN_KPI
from dashboards.panels.model import Column, Dashboard, Panel
from dashboards.sql import sources
from dashboards.sql.sources import with_range
from pipeline.catalogue import KPIS

_SERVING_PLMNS = f"SELECT DISTINCT extract(cell, '^[0-9]+-[0-9]+') FROM {tables.ACTIVE_CELLS.name}"
_IS_VISITOR = (
    f"extract(imsi_group, '^[0-9]{{3}}-[0-9]{{2,3}}') = imsi_group AND imsi_group NOT IN ({_SERVING_PLMNS})"
)

_HANDSETS = Panel(
    name="handsets",
    title="Chosen KPI by handset",
    help=f"Worst first, over all cells and IMSI groups. A handset is known from its IMEI. {terms.RANKING}",
    kind="table",
    sql=f"""{with_range()}
SELECT if(handset = '', 'Not known', handset) AS label, {terms.summed_ratio()} AS value,
    sum(denominator) AS attempts, {terms.SUMMED_FAILURES} AS failed, {terms.SUMMED_UNCERTAINTY}
FROM {sources.handset_kpis(terms.is_kpi(None))}
GROUP BY handset, kpi HAVING attempts > 0
ORDER BY {terms.excess("failed", "(attempts + sum(unknown))", "0")} DESC, attempts DESC, label LIMIT 50""",
    columns=(
        Column("label", "Handset"),
        Column("value", "Value", "%"),
        terms.ATTEMPTS,
        terms.FAILURES,
        terms.UNCERTAIN,
    ),
    width=10,
    height=10,
)

DASHBOARD = Dashboard(
    name="groups",
    title="IMSI groups and handsets",
    help="Is it one IMSI group, roaming partner or handset? Click a group to see only its subscribers.",
    variables=(terms.CELL, terms.GROUP, terms.kpi_variable(KPIS, "attach_success")),
    panels=(
        group_panels.worst_groups(
            name="worst_groups",
            title="Worst IMSI groups",
            help="Each group with its worst KPI.",
            target="groups",
            kpis=terms.RANKED,
        ),
        kpi_panels.trend(),
        failure_panels.groups_over_time(OF_CHOSEN_KPI, "Failures behind the chosen KPI, by IMSI group"),
        replace(
            group_panels.worst_groups(
                name="roaming",
                title="Chosen KPI by roaming partner",
                help="Home PLMNs that no monitored cell belongs to. A subscriber whom a configured group "
                "matches counts in that group instead.",
                target="groups",
                where=_IS_VISITOR,
                width=14,
            ),
            empty="No roamers",
        ),
        _HANDSETS,
        failure_panels.affected_subscribers(OF_CHOSEN_KPI),
        ranking.worst_cells(),
    ),
)
