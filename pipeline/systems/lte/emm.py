"""EPS mobility management (TS 24.301, clause 5): attach, TAU, service request, detach and security."""

from collections.abc import Callable

from pipeline.engine import holders, subscribers
from pipeline.engine.pool import Pool
from pipeline.engine.state import SECOND, Attempt, Call
from pipeline.events import CIPHERED, Nas, Signalling
from pipeline.records import CANCELLED, FAILURE, SUCCESS, UNKNOWN
from pipeline.systems.lte import nas as shared
from pipeline.systems.lte.identifiers import split_guti

Handler = Callable[[Pool, Call, Nas, Signalling], None]

AUTHENTICATION_REJECT = "nas:authentication-reject"
CIPHERED_REJECT = "emm:ciphered"

_REGISTRATIONS = ("attach", "tau")
#: What a refusal of the whole connection takes with it.
_CONNECTION_SETUP = (*_REGISTRATIONS, "service_request", "pdn_connectivity", "default_bearer", "cs_fallback")

# A cipher keeps the length of a message (TS 24.301, 8.2). These are octets after the security header.
#: A reject with its cause, a back-off timer and an extended cause. The barest accept is no longer.
_LONGEST_REJECT = 8
#: Tracking Area Update Complete and GUTI Reallocation Complete, which acknowledge a new GUTI.
COMPLETE_SIZE = 2
#: GUTI Reallocation Command, the shortest message with a GUTI.
_SHORTEST_WITH_GUTI = 14
_IDENTITY_REQUEST, _AUTHENTICATION_REQUEST = 3, 36
#: The MME repeats an unanswered Authentication Request for longer than this before it releases (T3460).
_PROMPT_RELEASE = 5 * SECOND


def _opens(procedure: str) -> Handler:
    def handle(pool: Pool, call: Call, nas: Nas, event: Signalling) -> None:
        shared.request(pool, call, procedure, nas, event)
        if procedure == "attach":
            call.detached = False
            if nas.guti and not call.record.subscriber:
                gummei, s_tmsi = split_guti(nas.guti)
                subscribers.present(pool, call, s_tmsi, gummei, attaching=True)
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
            subscribers.assign(pool, call, *split_guti(nas.guti))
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
    if not nas.kind.startswith("imsi"):  # an IMSI detach ends only the circuit-switched services
        detached(pool, call)
    if nas.switch_off:
        pool.abandon(call, "detach", SUCCESS)  # 5.5.2.2.2: no accept is sent


_open_detach = _opens("detach")


def detached(pool: Pool, call: Call) -> None:
    call.detached = True
    holders.free(pool, call)
    subscribers.mark_detached(pool, call.mme, call.s_tmsi, call.holder)


def _guti_reallocation_command(pool: Pool, call: Call, nas: Nas, event: Signalling) -> None:
    shared.request(pool, call, "guti_reallocation", nas, event)
    if nas.guti:
        subscribers.assign(pool, call, *split_guti(nas.guti))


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
        attempt.answered_at, attempt.stands = pool.now, True


def _authentication_reject(pool: Pool, call: Call, nas: Nas, event: Signalling) -> None:
    shared.answer(pool, call, "authentication", FAILURE, AUTHENTICATION_REJECT)
    shared.fail(pool, call, _CONNECTION_SETUP, AUTHENTICATION_REJECT)


def _authenticated(pool: Pool, call: Call) -> None:
    attempt = call.pending.get("authentication")
    if attempt is not None and attempt.answered_at is not None:
        pool.settle(call, "authentication", SUCCESS)


def _security_mode_command(pool: Pool, call: Call, nas: Nas, event: Signalling) -> None:
    _authenticated(pool, call)
    if "tau" in call.pending:
        call.pending["tau"].ciphered = None  # the answer comes after this
    shared.request(pool, call, "security_mode", nas, event)


def _ciphered(pool: Pool, call: Call, nas: Nas, event: Signalling) -> None:
    pool.count("ciphered")
    uplink = shared.from_ue(event)
    for attempt in call.pending.values():
        if attempt.from_ue != uplink:
            attempt.obscured = True
    if uplink:
        _ciphered_uplink(pool, call, nas.size)
        return
    tau = call.pending.get("tau")
    if tau is not None and tau.ciphered is None:
        tau.ciphered = nas.size, pool.now
    if "attach" in call.pending or (tau is not None and not nas.size):
        subscribers.lose_track(pool, call)
    elif not 0 < nas.size < _SHORTEST_WITH_GUTI and (tau is not None or event.message in _NAS_TRANSPORTS):
        call.offered_guti = True
    if event.message == "InitialContextSetupRequest":
        for procedure in _REGISTRATIONS:
            if procedure in call.pending:
                call.pending[procedure].answered_at = pool.now


_NAS_TRANSPORTS = ("DownlinkNASTransport", "DLInformationTransfer")


def _ciphered_uplink(pool: Pool, call: Call, size: int) -> None:
    tau = call.pending.get("tau")
    if tau is not None and tau.ciphered is not None:
        asked, at = tau.ciphered
        if size == COMPLETE_SIZE and asked >= _SHORTEST_WITH_GUTI:
            tau.answered_at = at
            pool.settle(call, "tau", SUCCESS)
        elif asked in (_IDENTITY_REQUEST, _AUTHENTICATION_REQUEST):
            tau.ciphered = None  # that was a question, so the answer is yet to come
    if size == COMPLETE_SIZE or (not size and call.offered_guti):
        subscribers.lose_track(pool, call)


def _was_accepted(pool: Pool, tau: Attempt) -> bool:
    """Whether the ciphered answer before a normal release can only have been an accept."""
    if tau.ciphered is None:
        return False
    size, at = tau.ciphered
    return size > _LONGEST_REJECT and (size != _AUTHENTICATION_REQUEST or pool.now - at < _PROMPT_RELEASE)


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
    if call.offered_guti and not normal:
        subscribers.lose_track(pool, call)  # the UE may have taken the GUTI, and its answer been lost
    tau = call.pending.get("tau")
    if tau is not None and tau.ciphered is not None and normal and _was_accepted(pool, tau):
        tau.answered_at = tau.ciphered[1]
        pool.settle(call, "tau", SUCCESS)
        subscribers.confirm(pool, call)
    _authenticated(pool, call)  # the network never objected to the response
    for key, attempt in call.pending.items():
        needs_context = attempt.row.procedure in ("attach", "service_request") and not call.record.established
        if needs_context and attempt.obscured and not call.ciot:
            # Whatever the ciphered answer said, neither procedure succeeds without a context.
            pool.cut_short(call, key, FAILURE, CIPHERED_REJECT if normal else cause)
        elif attempt.obscured or (needs_context and call.ciot and normal):
            pool.cut_short(call, key, UNKNOWN, "")
        else:
            pool.cut_short(call, key, CANCELLED if normal else FAILURE, cause)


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
