"""EPS mobility management (TS 24.301, clause 5): attach, TAU, service request, detach and security."""

from collections.abc import Callable

from pipeline.correlate import calls, subscribers
from pipeline.correlate.pool import Pool
from pipeline.correlate.state import Call
from pipeline.events import CIPHERED, Nas, Signalling
from pipeline.procedures import nas as shared
from pipeline.records import CANCELLED, FAILURE, SUCCESS

Handler = Callable[[Pool, Call, Nas, Signalling], None]

AUTHENTICATION_REJECT = "nas:authentication-reject"
CIPHERED_REJECT = "emm:ciphered"

_REGISTRATIONS = ("attach", "tau")
#: What a refusal of the whole connection takes with it.
_CONNECTION_SETUP = (*_REGISTRATIONS, "service_request", "pdn_connectivity", "default_bearer", "cs_fallback")


def _opens(procedure: str) -> Handler:
    def handle(pool: Pool, call: Call, nas: Nas, event: Signalling) -> None:
        shared.request(pool, call, procedure, nas, event)
        if nas.kind.endswith("csfb"):
            call.record.cs_fallback = True
            pool.begin(call, "cs_fallback").row.kind = nas.kind
        call.ciot = call.ciot or nas.ciot or nas.message == "ControlPlaneServiceRequest"
        if event.message in ("InitialUEMessage", "RRCConnectionSetupComplete"):
            call.record.purpose = procedure

    return handle


def _accepts(procedure: str) -> Handler:
    def handle(pool: Pool, call: Call, nas: Nas, event: Signalling) -> None:
        attempt = call.pending.get(procedure)
        if attempt is not None and event.message == "InitialContextSetupRequest":
            # The UE gets this accept only if the context comes up.
            if attempt.answered_at is None:
                attempt.answered_at = pool.now
        else:
            shared.answer(pool, call, procedure, SUCCESS)
        if nas.guti:
            subscribers.assign(pool, call, nas.guti)
        else:
            subscribers.confirm(pool, call)

    return handle


def _completes(procedure: str) -> Handler:
    def handle(pool: Pool, call: Call, nas: Nas, event: Signalling) -> None:
        pool.settle(call, procedure, SUCCESS)
        subscribers.acknowledge(pool, call)

    return handle


def _answers(procedure: str, outcome: str) -> Handler:
    def handle(pool: Pool, call: Call, nas: Nas, event: Signalling) -> None:
        shared.answer(pool, call, procedure, outcome, nas.cause)

    return handle


def _rejects(procedure: str) -> Handler:
    def handle(pool: Pool, call: Call, nas: Nas, event: Signalling) -> None:
        if procedure in call.pending:
            call.pending[procedure].answered_at = None
        shared.answer(pool, call, procedure, FAILURE, nas.cause)
        pool.settle(call, "cs_fallback", FAILURE, nas.cause)
        if procedure == "attach":
            # An ESM reject inside has the better cause for the PDN connection, and is handled next.
            has_own_reject = event.nas[-1].message == "PDNConnectivityReject"
            shared.fail(pool, call, ("default_bearer",) if has_own_reject else _CONNECTION_SETUP, nas.cause)

    return handle


def _detach_request(pool: Pool, call: Call, nas: Nas, event: Signalling) -> None:
    _open_detach(pool, call, nas, event)
    if nas.switch_off:
        pool.abandon(call, "detach", SUCCESS)  # 5.5.2.2.2: no accept is sent


_open_detach = _opens("detach")


def _guti_reallocation_command(pool: Pool, call: Call, nas: Nas, event: Signalling) -> None:
    shared.request(pool, call, "guti_reallocation", nas, event)
    if nas.guti:
        subscribers.assign(pool, call, nas.guti)


def _authentication_request(pool: Pool, call: Call, nas: Nas, event: Signalling) -> None:
    earlier = call.pending.get("authentication")
    if earlier is not None and earlier.answered_at is not None:
        pool.abandon(call, "authentication")  # asked anew, with no verdict on the first response
    shared.request(pool, call, "authentication", nas, event)


def _authentication_response(pool: Pool, call: Call, nas: Nas, event: Signalling) -> None:
    """The response may still be wrong: the network's next move is the verdict (5.4.2.5)."""
    attempt = call.pending.get("authentication")
    if attempt is None:
        shared.answer(pool, call, "authentication", SUCCESS)
    elif attempt.answered_at is None:
        attempt.answered_at = pool.now


def _authentication_reject(pool: Pool, call: Call, nas: Nas, event: Signalling) -> None:
    shared.answer(pool, call, "authentication", FAILURE, AUTHENTICATION_REJECT)
    shared.fail(pool, call, _CONNECTION_SETUP, AUTHENTICATION_REJECT)


def _authenticated(pool: Pool, call: Call) -> None:
    attempt = call.pending.get("authentication")
    if attempt is not None and attempt.answered_at is not None:
        pool.settle(call, "authentication", SUCCESS)


def _security_mode_command(pool: Pool, call: Call, nas: Nas, event: Signalling) -> None:
    _authenticated(pool, call)
    shared.request(pool, call, "security_mode", nas, event)


def _ciphered(pool: Pool, call: Call, nas: Nas, event: Signalling) -> None:
    pool.count("ciphered")
    uplink = shared.from_ue(event)
    for attempt in call.pending.values():
        if attempt.from_ue != uplink:
            attempt.obscured = True
    if uplink:
        return
    for procedure in _REGISTRATIONS:
        if procedure in call.pending:
            subscribers.lose_track(pool, call)
            if event.message == "InitialContextSetupRequest":
                call.pending[procedure].answered_at = pool.now


def context_established(pool: Pool, call: Call) -> None:
    """Initial Context Setup Response settles what the UE asked for, ciphered or not."""
    if not call.pending:
        return
    _authenticated(pool, call)
    if pool.settle(call, "service_request", SUCCESS) is not None:
        subscribers.confirm(pool, call)
    for key, attempt in list(call.pending.items()):
        procedure = attempt.row.procedure
        if procedure not in ("attach", "tau", "pdn_connectivity"):
            continue
        if attempt.answered_at is not None:
            pool.settle(call, key, SUCCESS)
        elif attempt.obscured:
            pool.abandon(call, key, SUCCESS)  # which ciphered message was the answer is not known
        else:
            attempt.obscured = True  # an accept may follow, but its absence proves nothing now


def context_failed(pool: Pool, call: Call, cause: str) -> None:
    shared.fail(pool, call, _CONNECTION_SETUP, cause)


def connection_released(pool: Pool, call: Call, cause: str, normal: bool) -> None:
    """Settles the NAS attempts that the release cuts short."""
    if cause == "nas:detach" and "detach" in call.pending:
        pool.abandon(call, "detach", SUCCESS)
    if cause == "nas:authentication-failure":
        shared.fail(pool, call, ("authentication", *_CONNECTION_SETUP), cause)
    for key, attempt in list(call.pending.items()):
        needs_context = attempt.row.procedure in ("attach", "service_request") and not call.record.established
        if needs_context and call.ciot and normal:
            pool.abandon(call, key)
        elif needs_context and attempt.obscured and not call.ciot:
            # Whatever the ciphered answer said, neither procedure succeeds without a context.
            pool.abandon(call, key, FAILURE, CIPHERED_REJECT if normal else cause)
        else:
            calls.give_up(pool, call, key, CANCELLED if normal else FAILURE, cause)


NAS_MESSAGES: dict[str, Handler] = {
    "AttachRequest": _opens("attach"),
    "AttachAccept": _accepts("attach"),
    "AttachComplete": _completes("attach"),
    "AttachReject": _rejects("attach"),
    "TrackingAreaUpdateRequest": _opens("tau"),
    "TrackingAreaUpdateAccept": _accepts("tau"),
    "TrackingAreaUpdateComplete": _completes("tau"),
    "TrackingAreaUpdateReject": _rejects("tau"),
    "ServiceRequest": _opens("service_request"),
    "ExtendedServiceRequest": _opens("service_request"),
    "ControlPlaneServiceRequest": _opens("service_request"),
    "ServiceAccept": _accepts("service_request"),
    "ServiceReject": _rejects("service_request"),
    "DetachRequest": _detach_request,
    "DetachAccept": _answers("detach", SUCCESS),
    "GUTIReallocationCommand": _guti_reallocation_command,
    "GUTIReallocationComplete": _completes("guti_reallocation"),
    "AuthenticationRequest": _authentication_request,
    "AuthenticationResponse": _authentication_response,
    "AuthenticationFailure": _answers("authentication", FAILURE),
    "AuthenticationReject": _authentication_reject,
    "SecurityModeCommand": _security_mode_command,
    "SecurityModeComplete": _answers("security_mode", SUCCESS),
    "SecurityModeReject": _answers("security_mode", FAILURE),
    CIPHERED: _ciphered,
}
