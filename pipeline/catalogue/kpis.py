"""The KPIs. Each is a sum of terms over a sum of terms, so it rolls up by adding.

Equation numbers are those of Kreher and Gaenger, "LTE Signaling, Troubleshooting and Optimization".
"""

from pipeline.catalogue.entries import KNOWN, Definition, Kpi, Term
from pipeline.catalogue.procedures import (
    ABNORMAL_RELEASE_REQUEST,
    CONNECTED_TIME,
    DEFINITIONS,
    ENB_SILENT,
    ERAB_ACCESS,
    ERAB_END,
    UE_SILENT,
)
from pipeline.records import FAILURE, SUCCESS, TIMEOUT, UNKNOWN, Procedure


def _success_ratio(procedure: Definition) -> Kpi:
    return Kpi(
        name=f"{procedure.name}_success",
        title=procedure.title,
        family=procedure.family,
        procedure=procedure.name,
        numerator=(Term(procedure.name, (SUCCESS,)),),
        denominator=(Term(procedure.name),),
        higher_is_better=True,
        formula="successes / attempts with a known outcome",
        trigger=f"Attempt: {procedure.attempt}. Success: {procedure.success}. Failure: {procedure.failure}.",
        counter=procedure.counter,
        difference=procedure.difference,
        measurements=tuple(procedure.counter.split(" / "))
        if procedure.standard
        else (f"VS.{procedure.name}.Succ", f"VS.{procedure.name}.Att"),
    )


def _book_failure_ratio(
    equation: str, name: str, title: str, procedure: str, failure: str, request: str
) -> Kpi:
    return Kpi(
        name=f"book_{name}_failure",
        title=f"{title} failure ({equation})",
        family="book",
        procedure=procedure,
        numerator=(Term(procedure, (FAILURE,), _was_answered),),
        denominator=(Term(procedure),),
        higher_is_better=False,
        formula=f"{failure} / {request}",
        trigger=f"Attempt: {request}. Failure: {failure}.",
        difference=f"Timeouts and cancellations are not failures here, "
        f"so it is not 100 % less `{procedure}_success`.",
    )


def _was_answered(row: Procedure) -> int:
    """An attempt that a release cut short has no duration."""
    return row.duration_ms is not None


def _had_status_transfer(row: Procedure) -> int:
    return row.status_transfer_ms is not None


def _milliseconds(row: Procedure) -> int:
    return int(row.duration_ms or 0)


def _book_rrc_ratio(name: str, title: str, counted: str, term: Term) -> Kpi:
    return Kpi(
        name=f"book_rrc_{name}",
        title=title,
        family="book",
        procedure="rrc_setup",
        numerator=(term,),
        denominator=(Term("rrc_setup"),),
        higher_is_better=False,
        formula=f"{counted} / RRC Connection Request",
        trigger="Each RRC Connection Request is an attempt, since a UE never repeats one.",
    )


ERAB_ACCESSIBILITY = Kpi(
    name="erab_accessibility",
    title="E-RAB accessibility, end to end",
    family="accessibility",
    procedure="rrc_setup",
    numerator=(Term(ERAB_ACCESS, (SUCCESS,)),),
    denominator=(Term(ERAB_ACCESS),),
    higher_is_better=True,
    formula="requests that got an E-RAB / requests that got one or failed on the way",
    trigger="Attempt: RRC Connection Request, except for `mo-Signalling`. Success: an E-RAB in Initial "
    "Context Setup Response. Failure: that of the RRC setup, the S1 connection or all initial E-RABs.",
    counter="the product of the RRC, S1 and initial E-RAB success ratios",
    difference="Each connection is followed through the three stages, so it adds up over cells and time, "
    "which a product does not. One for which the MME asks no E-RAB is left out. It needs RRC and S1AP "
    "in one trace.",
)

_DROPS = Term("context_release", (FAILURE,))

_RETAINABILITY = (
    Kpi(
        name="call_drop",
        title="Call drop",
        family="retainability",
        procedure="context_release",
        numerator=(_DROPS,),
        denominator=(Term("context_release"),),
        higher_is_better=False,
        formula="drops / (drops + normal releases)",
        trigger="Counted where and when an established context ends, except by handover. A drop has a cause "
        "that is not configured as normal: the Release Request's, else the Command's. A Reset always drops, "
        "and so does a UE lost in handover. A release after a detach or with a redirection is no drop, "
        "unless its cause says that the radio link failed.",
        counter="UECNTX.RelReq.Cause (releases that the eNB asks for)",
        difference="Includes releases that the MME starts. Unlike equation 4.8, it divides by contexts that "
        "ended, so it allows for X2 arrivals and stays within 0 to 100 % in every minute.",
    ),
    Kpi(
        name="erab_drop",
        title="E-RAB drop",
        family="retainability",
        procedure="context_release",
        numerator=(Term(ERAB_END, (FAILURE,)),),
        denominator=(Term(ERAB_END),),
        higher_is_better=False,
        formula="E-RABs ended abnormally / E-RABs ended; by QCI, this is the drop ratio per service",
        trigger="An established E-RAB ends by E-RAB Release Command or Indication, in a Path Switch Request "
        "Acknowledge, or with its context. A handover ends only those that the target does not take over.",
        counter="ERAB.RelActNbr.QCI",
        difference="TS 32.425 counts only E-RABs with data in a buffer, which signalling cannot see. "
        "Ours counts all.",
    ),
    Kpi(
        name="drops_per_connected_hour",
        title="Drops per connected hour",
        family="retainability",
        procedure="context_release",
        numerator=(_DROPS,),
        denominator=(Term(CONNECTED_TIME, weight=_milliseconds),),
        higher_is_better=False,
        formula="3,600,000 * drops / connected milliseconds",
        trigger="A context is connected from its establishment or arrival to its release or departure. Its "
        "time counts in the minutes it covered, but is written only when it ends.",
        counter="ERAB.RelActNbr.QCI / ERAB.SessionTimeUE",
        difference="Not the retainability of TS 32.450, which divides by the time with data in a buffer. "
        "Connected time includes the inactivity timer, so ours is lower.",
        unit="/h",
        scale=3_600_000,
        left_out=Term("context_release", (UNKNOWN,)),
    ),
    Kpi(
        name="redirection_rate",
        title="Redirection rate",
        family="retainability",
        procedure="context_release",
        numerator=(Term("context_release", (SUCCESS,), lambda row: row.kind == "redirection"),),
        denominator=(Term("context_release"),),
        higher_is_better=None,
        formula="releases with a redirection / (drops + normal releases)",
        trigger="An established context ends with an RRC release that sends the UE to another carrier or "
        "technology. That is no drop, and raises no alert.",
    ),
)

_BOOK = (
    _book_rrc_ratio("blocking", "RRC blocking (4.6)", "RRC Connection Reject", Term("rrc_setup", (FAILURE,))),
    _book_rrc_ratio(
        "setup_failure",
        "RRC accessibility failure (4.7)",
        "(rejects + timeouts)",
        Term("rrc_setup", (FAILURE, TIMEOUT)),
    ),
    _book_rrc_ratio(
        "enb_silent",
        "RRC setup timeout, eNB silent (in 4.7)",
        "requests with neither Setup nor Reject",
        Term("rrc_setup", (TIMEOUT,), lambda row: row.cause == ENB_SILENT),
    ),
    _book_rrc_ratio(
        "ue_silent",
        "RRC setup timeout, UE silent (in 4.7)",
        "Setups with no Complete",
        Term("rrc_setup", (TIMEOUT,), lambda row: row.cause == UE_SILENT),
    ),
    Kpi(
        name="book_call_drop",
        title="Call drop (4.8)",
        family="book",
        procedure="context_release",
        numerator=(Term(ABNORMAL_RELEASE_REQUEST),),
        denominator=(
            Term("initial_context_setup", (SUCCESS,)),
            Term("s1_ho_in_execution", (SUCCESS,)),
            Term("s1_ho_out_execution", (SUCCESS,), -1),
        ),
        higher_is_better=False,
        formula="abnormal Release Requests / (contexts set up + Handover Notifies "
        "- releases for successful handover)",
        trigger="A Release Request with a cause that is not configured as normal, established or not.",
        difference="It leaves out X2 arrivals, and over a short period it can exceed 100 % or divide by zero "
        "or less. Prefer `call_drop`.",
    ),
    _book_failure_ratio(
        "4.10",
        "x2_ho_preparation",
        "X2 handover preparation",
        "x2_ho_out_preparation",
        "X2 Handover Preparation Failure",
        "X2 Handover Request",
    ),
    _book_failure_ratio(
        "4.11",
        "s1_ho_out_preparation",
        "S1 outgoing handover preparation",
        "s1_ho_out_preparation",
        "Handover Preparation Failure",
        "Handover Required",
    ),
    _book_failure_ratio(
        "4.12",
        "s1_ho_in_preparation",
        "S1 incoming handover preparation",
        "s1_ho_in_preparation",
        "Handover Failure",
        "Handover Request",
    ),
    Kpi(
        name="book_x2_ho_execution",
        title="X2 handover execution (4.13)",
        family="book",
        procedure="x2_ho_out_execution",
        numerator=(Term("x2_ho_out_execution", (*KNOWN, UNKNOWN), _had_status_transfer),),
        denominator=(
            Term("x2_ho_out_execution"),
            Term("x2_ho_out_execution", (UNKNOWN,), _had_status_transfer),
        ),
        left_out=Term("x2_ho_out_execution", (UNKNOWN,), lambda row: not _had_status_transfer(row)),
        higher_is_better=True,
        formula="SN Status Transfer / X2 Handover Request Acknowledge",
        trigger="Attempt: X2 Handover Request Acknowledge. Success: SN Status Transfer.",
        difference="The source sends SN Status Transfer before the UE arrives, and not at all without an "
        "acknowledged-mode bearer. Prefer `x2_ho_out_execution_success`.",
    ),
    _book_failure_ratio(
        "4.14",
        "path_switch",
        "Path switch",
        "path_switch",
        "Path Switch Request Failure",
        "Path Switch Request",
    ),
)

KPIS = (*map(_success_ratio, DEFINITIONS), ERAB_ACCESSIBILITY, *_RETAINABILITY, *_BOOK)
