"""From rows of procedures to the counters of KPIs."""

import collections

from pipeline.catalogue.counting import Totals, count
from pipeline.records import LoadCounter, Procedure, Results


def counted(procedure, *rows):
    results = Results(procedures=[Procedure(0, "probe", "lte", procedure, **row) for row in rows])
    count(results, collections.Counter())
    return {each.kpi: (each.numerator, each.denominator, each.unknown) for each in results.counters}


def test_redirections_are_a_share_of_the_contexts_that_ended():
    redirected, normal = {"outcome": "success", "kind": "redirection"}, {"outcome": "success"}
    dropped = {"outcome": "failure", "kind": "redirection"}
    kpis = counted("context_release", redirected, redirected, normal, dropped, {"outcome": "unknown"})
    assert (kpis["redirection_rate"], kpis["call_drop"]) == ((2, 4, 1), (1, 4, 1))


def test_an_attempt_that_a_ratio_uses_is_not_also_unknown():
    kpis = counted("x2_ho_out_execution", {"status_transfer_ms": 5.0}, {})
    assert (kpis["book_x2_ho_execution"], kpis["x2_ho_out_execution_success"]) == ((1, 1, 1), (0, 0, 2))


def test_only_the_named_fields_are_summed():
    totals = Totals(LoadCounter)
    totals.add(LoadCounter(0, "p", "c", "m", 10, 1, peak) for peak in (5, 5, 6))
    assert [(row.total, row.weight, row.peak) for row in totals.take()] == [(20, 2, 5), (10, 1, 6)]
