"""Coverage analytics over the measurement samples.

Each function gives a query. Its `where` is a condition on the columns of `mdt_samples`, such as a time range
and some cells; the views are the same queries over everything. Thresholds are read from the store.
"""

from connectors.store.queries.coverage.findings import FINDING_COLUMNS, FINDINGS, radio_findings
from connectors.store.queries.coverage.levels import coverage, radio_quality
from connectors.store.queries.coverage.samples import thresholds

__all__ = ["FINDINGS", "VIEW_COLUMNS", "coverage", "coverage_views", "radio_findings", "radio_quality"]

VIEW_COLUMNS = {"radio_findings": FINDING_COLUMNS}


def coverage_views() -> dict[str, str]:
    return {
        "radio_thresholds": thresholds(),
        "radio_quality": radio_quality(),
        "coverage": coverage(),
        "radio_findings": radio_findings(),
    }
