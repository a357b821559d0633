"""Where an attach or a bearer failed: at the HSS, a gateway, the eNB or the handset.

The NAS cause seldom tells, since an MME answers "network failure" to most troubles. So each step that
goes wrong leaves a fault with the call, and a procedure that waited for that step takes it over.
"""

from pipeline.catalogue.procedures import PROCEDURES
from pipeline.causes import cause_text
from pipeline.engine.pool import Pool
from pipeline.engine.state import SECOND, Call, Fault
from pipeline.records import FAILURE, SUCCESS, TIMEOUT, UNKNOWN, Procedure

HSS_REFUSAL, HSS_TIMEOUT = "hss_refusal", "hss_timeout"
GATEWAY, ENB, HANDSET = "gateway", "enb", "handset"

_AT_HSS = ("authentication_information", "update_location")
_AT_GATEWAY = ("create_session", "modify_bearer")
_AT_PEERS = _AT_HSS + _AT_GATEWAY
_AT_ENB = ("initial_context_setup", "erab_initial_setup", "erab_setup", "erab_modify")
_BEARERS = ("default_bearer", "dedicated_bearer", "bearer_modification")
_SECURITY = ("authentication", "security_mode")

_CONNECTION = (*_AT_HSS, *_AT_GATEWAY, *_SECURITY, "initial_context_setup")
_BEARER = (*_AT_ENB, *_BEARERS)
#: The steps that each procedure waits for.
_WAITS_FOR = {
    **dict.fromkeys((*_AT_HSS, *_AT_GATEWAY, *_SECURITY, *_AT_ENB), ()),
    **dict.fromkeys(("attach", "tau", "service_request", "pdn_connectivity", "emergency_setup"), _CONNECTION),
    **dict.fromkeys(_BEARERS, _AT_ENB),
    **dict.fromkeys(("create_bearer", "update_bearer"), _BEARER),
}

#: No MME gives up on a peer sooner, so an earlier failure has another reason.
_SHORTEST_WAIT = SECOND
_UNDELIVERED = "diameter:3002"
#: A USIM that is out of step asks for a new challenge, which is no fault.
_SYNCH_FAILURE = "emm:21"


def _key(row: Procedure) -> str:
    return f"{row.procedure} {row.peer}"


def _unanswered(row: Procedure) -> Fault | None:
    if row.procedure not in _AT_PEERS:
        return None
    root_cause, node = (HSS_TIMEOUT, "HSS") if row.procedure in _AT_HSS else (GATEWAY, "Gateway")
    evidence = f"{node} {row.peer} did not answer {PROCEDURES[row.procedure]}"
    return Fault(row.started_at, row.procedure, root_cause, "timer:expired", evidence, waiting=True)


def expect(call: Call, row: Procedure) -> None:
    """The call now waits for a node of the core network."""
    fault = _unanswered(row)
    if fault is not None:
        call.faults[_key(row)] = fault


def forget(call: Call, row: Procedure) -> None:
    """The call no longer waits for that node."""
    fault = call.faults.get(_key(row))
    if fault is not None and fault.waiting:
        del call.faults[_key(row)]


def _own_fault(now: int, row: Procedure) -> Fault | None:
    """The node that answered the attempt with a failure. A release that cuts one short is no answer."""
    procedure, cause = row.procedure, row.cause
    if row.outcome == TIMEOUT:
        return _unanswered(row)
    if row.duration_ms is None or cause == _SYNCH_FAILURE:
        return None
    if procedure in _AT_HSS:
        root_cause, node = HSS_TIMEOUT if cause == _UNDELIVERED else HSS_REFUSAL, f"HSS {row.peer}"
    elif procedure in _AT_GATEWAY:
        root_cause, node = GATEWAY, f"Gateway {row.peer}"
    elif procedure in _AT_ENB:
        root_cause, node = ENB, "The eNB"
    elif procedure in _SECURITY or (procedure in _BEARERS and cause.startswith("esm:")):
        root_cause, node = HANDSET, "The handset"
    else:
        return None
    evidence = f"{node} failed {PROCEDURES[procedure]}: {cause_text(cause)} ({cause})"
    return Fault(now, procedure, root_cause, cause, evidence)


def _inherited(now: int, row: Procedure, call: Call, steps: tuple[str, ...]) -> Fault | None:
    faults = [
        fault
        for fault in call.faults.values()
        if fault.procedure in steps
        and fault.ts >= row.started_at
        and not (fault.waiting and now - fault.ts < _SHORTEST_WAIT)
    ]
    return max(faults, key=lambda fault: fault.ts, default=None)


def _forget_what_passed(row: Procedure, call: Call) -> None:
    """A step that succeeds clears its own fault, and shows that earlier requests were answered."""
    for key, fault in list(call.faults.items()):
        overtaken = fault.waiting and fault.ts < row.started_at and fault.procedure != row.procedure
        if key == _key(row) or overtaken or (fault.procedure == row.procedure and not fault.waiting):
            del call.faults[key]


def assign(now: int, row: Procedure, call: Call | None) -> None:
    """Gives the row of an attempt that has just ended its root cause."""
    if row.procedure not in _WAITS_FOR or row.rat != "lte":
        return
    if row.outcome == SUCCESS and call is not None:
        _forget_what_passed(row, call)
    if row.outcome not in (FAILURE, TIMEOUT):
        return
    fault = _own_fault(now, row)
    if call is not None and fault is None:
        fault = _inherited(now, row, call, _WAITS_FOR[row.procedure])
    elif call is not None and fault is not None:
        call.faults.pop(_key(row), None)
        # A serving gateway passes on the answer of the PDN gateway, which is then the one to name.
        nested = _inherited(now, row, call, (row.procedure,)) if row.peer else None
        if nested is None or nested.waiting:
            call.faults[_key(row)] = fault
    row.root_cause, row.origin_cause = (UNKNOWN, "") if fault is None else (fault.root_cause, fault.cause)
    ends_call = row.procedure in ("attach", "tau", "service_request", "initial_context_setup")
    if ends_call and call is not None and call.fault is None:
        call.fault = fault


def explain(pool: Pool, call: Call) -> None:
    """For a call that failed before it was established."""
    fault, record = call.fault, call.record
    if fault is not None and not record.established and record.outcome in (FAILURE, TIMEOUT):
        record.root_cause, record.origin_cause = fault.root_cause, fault.cause
        record.evidence = fault.evidence
