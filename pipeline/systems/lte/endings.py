"""Whether a call dropped. One verdict gives its record, its `context_release` row and its E-RABs' ends.

The verdict waits until the call closes, because the RRC release that shows a redirection comes after
the S1 Release Command.
"""

from msgspec.structs import replace

from pipeline.catalogue.procedures import ERAB_END
from pipeline.engine.pool import Pool
from pipeline.engine.state import Call, Ending, Transaction
from pipeline.records import FAILURE, SUCCESS, UNKNOWN

REDIRECTION = "redirection"

#: With these the eNB says that it has lost the UE, so a detach or a redirection does not excuse them.
UE_LOST = frozenset(
    {"radioNetwork:radio-connection-with-ue-lost", "radioNetwork:failure-in-radio-interface-procedure"}
)
_REDIRECTS = frozenset({"radioNetwork:interrat-redirection", "radioNetwork:redirection-towards-1xRTT"})


def is_excused(call: Call, cause: str) -> bool:
    """Whether a release with this abnormal cause is no drop."""
    return bool(call.detached or call.redirected) and cause not in UE_LOST


def outcome_of(cause: str, normal: bool) -> str:
    """A cause that a probe gave as a number without its group, such as `s1ap:20`, could be either."""
    return SUCCESS if normal else UNKNOWN if cause.startswith("s1ap:") else FAILURE


def note(pool: Pool, call: Call, place: Transaction, outcome: str, cause: str, at: int) -> Ending:
    """The established call ends in the cell of `place`."""
    row = pool.row(place, "context_release")
    row.started_at, row.outcome, row.cause = at, outcome, cause
    call.ending = Ending(row)
    return call.ending


def write(pool: Pool, call: Call) -> None:
    for complaint in call.complaints or ():
        if not is_excused(call, complaint.cause):
            pool.write(call, complaint, FAILURE)
    if call.ending is None:
        return
    row = call.ending.row
    if row.outcome != SUCCESS and is_excused(call, row.cause):
        row.outcome = SUCCESS
    if row.outcome == SUCCESS and (row.cause in _REDIRECTS if call.redirected is None else call.redirected):
        row.kind = REDIRECTION
    call.record.outcome, call.record.cause = row.outcome, row.cause
    if row.outcome != UNKNOWN:
        for qci in call.ending.erabs.values():
            end = replace(row, procedure=ERAB_END, qci=qci, duration_ms=None, kind="")
            pool.write(call, end, row.outcome, row.cause)
    pool.write(call, row, row.outcome, row.cause)
