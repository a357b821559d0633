"""The setup of a UMTS packet session (TS 34.108, 7.2.4 and 7.2.5), and the procedures within it.

page, RRC setup, Service Request, authentication, security mode,
Activate PDP Context Request, Radio Bearer Setup, Activate PDP Context Accept,
and in an emergency the same three again for the secondary context that carries the voice
"""

from typing import NamedTuple

from pipeline.catalogue.funnels import EMERGENCY, ORIGINATED, TERMINATED, later
from pipeline.engine import calls
from pipeline.engine.pool import Pool
from pipeline.engine.state import SECOND
from pipeline.events import Nas, Signalling
from pipeline.records import CANCELLED, FAILURE, SUCCESS, UNKNOWN
from pipeline.systems.umts.state import UmtsConnection

_SESSION = "session_setup"
_AFTERMATH = 5 * SECOND
_NORMAL = ("rrc:normalEvent", "rrc:userInactivity", "rrc:directedsignallingconnectionre-establishment")
_PACKET_CLASSES = ("InteractiveCall", "BackgroundCall", "StreamingCall", "SubscribedTrafficCall")
_SYNCH_FAILURE = "gmm:21"


class _Effect(NamedTuple):
    step: str = ""
    begins: str = ""
    succeeds: str = ""
    fails: str = ""
    #: Of a failure that names none.
    cause: str = ""


_RRC = {
    "PagingType1": _Effect("paging", begins="paging"),
    "RRCConnectionRequest": _Effect("rrc_request", begins="rrc_setup"),
    "RRCConnectionSetup": _Effect("rrc_setup"),
    "RRCConnectionSetupComplete": _Effect("rrc_complete", succeeds="rrc_setup"),
    "RRCConnectionReject": _Effect(fails="rrc_setup", cause="rrc:unspecified"),
    "SecurityModeCommand": _Effect("security_command", begins="rrc_security"),
    "SecurityModeComplete": _Effect("security_complete", succeeds="rrc_security"),
    "SecurityModeFailure": _Effect(fails="rrc_security", cause="rrc:security-mode-failure"),
    "RadioBearerSetup": _Effect("bearer_setup", begins="radio_bearer_setup"),
    "RadioBearerSetupComplete": _Effect("bearer_complete", succeeds="radio_bearer_setup"),
    "RadioBearerSetupFailure": _Effect(fails="radio_bearer_setup", cause="rrc:unspecified"),
}
_NAS = {
    "ServiceRequest": _Effect("service_request", begins="service_request"),
    "ServiceReject": _Effect(fails="service_request"),
    "AuthenticationAndCipheringRequest": _Effect("authentication_request", begins="authentication"),
    "AuthenticationAndCipheringResponse": _Effect("authentication_response"),
    "AuthenticationAndCipheringFailure": _Effect(fails="authentication"),
    "AuthenticationAndCipheringReject": _Effect(fails="authentication", cause="nas:authentication-reject"),
    "RequestPDPContextActivation": _Effect("pdp_prompt"),
    "RequestPDPContextActivationReject": _Effect(fails=_SESSION),
    "ActivatePDPContextRequest": _Effect("pdp_request", begins="pdp_context"),
    "ActivatePDPContextAccept": _Effect("pdp_accept", succeeds="pdp_context"),
    "ActivatePDPContextReject": _Effect(fails="pdp_context"),
    "RequestSecondaryPDPContextActivation": _Effect("secondary_prompt"),
    "RequestSecondaryPDPContextActivationReject": _Effect(fails=_SESSION),
    "ActivateSecondaryPDPContextRequest": _Effect("secondary_request", begins="secondary_pdp_context"),
    "ActivateSecondaryPDPContextAccept": _Effect("secondary_accept", succeeds="secondary_pdp_context"),
    "ActivateSecondaryPDPContextReject": _Effect(fails="secondary_pdp_context"),
}
#: A connection that opens with one of these is for something else.
_OTHER_PURPOSES = frozenset(
    {"CMServiceRequest", "PagingResponse", "LocationUpdatingRequest", "AttachRequest"}
    | {"RoutingAreaUpdateRequest", "DetachRequest", "DeactivatePDPContextRequest"}
)


def rrc(pool: Pool, connection: UmtsConnection, event: Signalling) -> None:
    message = event.message
    if message == "RRCConnectionRelease":
        _release(pool, connection, event.cause)
    if message not in _RRC:
        return
    effect = _RRC[message]
    if message == "PagingType1":
        if connection.step not in ("", "paging"):
            return  # it was on its way when the UE answered
        _declare(pool, connection, TERMINATED)
    elif message == "RRCConnectionRequest":
        _requested(pool, connection, event.establishment_cause)
    elif message == "SecurityModeCommand":
        authentication = connection.pending.get("authentication")
        if authentication is not None and authentication.answered_at is not None:
            pool.settle(connection, "authentication", SUCCESS)
    elif message == "SecurityModeComplete":
        pool.settle(connection, "service_request", SUCCESS)  # TS 24.008, 4.7.13.3: no accept is sent
    elif effect.step.startswith("bearer") and later(connection.step, "secondary_request") == connection.step:
        effect = effect._replace(step=f"voice_{effect.step}")
    _apply(pool, connection, effect, event.cause)
    if message == "RRCConnectionRequest":
        connection.pending["rrc_setup"].row.kind = event.establishment_cause
    elif message == "RRCConnectionReject":
        _end(pool, connection, FAILURE, connection.failure)
    elif message == "RadioBearerSetupComplete" and _resumes(pool, connection):
        _decide(pool, connection, SUCCESS)


def _requested(pool: Pool, connection: UmtsConnection, cause: str) -> None:
    pool.state.calls[connection.call].record.establishment_cause = cause
    if "paging" in connection.pending:
        connection.pending["paging"].row.target_cell = connection.cell
        pool.settle(connection, "paging", SUCCESS)
    if _SESSION in connection.pending:
        connection.pending[_SESSION].row.cell = connection.cell
    if cause in ("emergencyCall", "emergency"):
        _declare(pool, connection, EMERGENCY)
    elif cause.endswith(_PACKET_CLASSES):
        _declare(pool, connection, TERMINATED if cause.startswith("terminating") else ORIGINATED)


def _resumes(pool: Pool, connection: UmtsConnection) -> bool:
    """A UE that still has its PDP context needs only the radio bearer."""
    return connection.step == "bearer_complete" and not pool.state.calls[connection.call].begun


def nas(pool: Pool, connection: UmtsConnection, message: Nas) -> None:
    name, call = message.message, pool.state.calls[connection.call]
    if name in _OTHER_PURPOSES and not call.record.purpose.startswith("service"):
        connection.pending.pop(_SESSION, None)
        call.record.purpose = "other"
    if name == "ServiceAccept":
        pool.settle(connection, "service_request", SUCCESS)
    if name not in _NAS:
        return
    effect, key = _NAS[name], f"/{message.pti}" if "PDP" in name else ""
    if name == "ServiceRequest":
        call.record.purpose = "service_request"
        if message.kind in ("data", "paging-response"):
            _declare(pool, connection, ORIGINATED if message.kind == "data" else TERMINATED)
    elif name == "ActivatePDPContextRequest":
        _declare(pool, connection, EMERGENCY if message.kind == "emergency" else ORIGINATED)
    elif name == "AuthenticationAndCipheringResponse" and "authentication" in connection.pending:
        connection.pending["authentication"].answered_at = pool.now
    if key:
        call.begun.add("pdp_context")
    _apply(pool, connection, effect, message.cause, key)
    if effect.begins:
        row = connection.pending[effect.begins + key].row
        row.kind, row.apn = message.kind, message.apn
    if name == "AuthenticationAndCipheringReject":
        pool.settle(connection, "service_request", FAILURE, connection.failure)
    session = connection.pending.get(_SESSION)
    is_emergency = session is not None and session.row.kind == EMERGENCY
    if effect.step == "secondary_accept" or (effect.step == "pdp_accept" and not is_emergency):
        _decide(pool, connection, SUCCESS)


def _declare(pool: Pool, connection: UmtsConnection, flow: str) -> None:
    """The connection is for a session. One that began before the input did has no known start."""
    record = pool.state.calls[connection.call].record
    record.emergency = record.emergency or flow == EMERGENCY
    if _SESSION not in connection.pending:
        is_from_start = not connection.step or bool(record.establishment_cause)
        if connection.decided or not is_from_start or (not connection.step and record.messages):
            return
        row = pool.begin(connection, _SESSION).row
        row.started_at, row.kind, row.step = connection.started_at, flow, connection.step
        connection.decided = True
    elif flow == EMERGENCY:
        connection.pending[_SESSION].row.kind = flow


def _apply(pool: Pool, connection: UmtsConnection, effect: _Effect, cause: str, key: str = "") -> None:
    connection.step = later(connection.step, effect.step)
    if _SESSION in connection.pending:
        connection.pending[_SESSION].row.step = connection.step
        pool.extend(connection, _SESSION, pool.now + pool.timer(_SESSION))
    if effect.begins:
        pool.begin(connection, effect.begins, effect.begins + key)
    elif effect.succeeds:
        pool.answer(connection, effect.succeeds + key, SUCCESS)
    elif effect.fails:
        cause = cause or effect.cause
        if effect.fails != _SESSION:
            if effect.fails + key in connection.pending:
                connection.pending[effect.fails + key].answered_at = None
            pool.answer(connection, effect.fails + key, FAILURE, cause)
        if cause != _SYNCH_FAILURE:
            connection.failure = cause
            _decide(pool, connection, FAILURE, cause)
    # Until the UE has a connection, nothing will release it.
    if connection.pending.keys() & {"paging", "rrc_setup"}:
        pool.linger(connection, pool.timer(_SESSION) + 1)
    else:
        connection.expires = None


def _decide(pool: Pool, connection: UmtsConnection, outcome: str, cause: str = "") -> None:
    pool.settle(connection, _SESSION, outcome, cause)
    if outcome == SUCCESS:
        calls.establish(pool.state.calls[connection.call])


def _release(pool: Pool, connection: UmtsConnection, cause: str) -> None:
    otherwise = UNKNOWN if cause in ("", "rrc:unspecified") else FAILURE
    _end(pool, connection, SUCCESS if cause in _NORMAL else otherwise, cause)


def _end(pool: Pool, connection: UmtsConnection, outcome: str, cause: str) -> None:
    for key in list(connection.pending):
        cut_short = FAILURE if connection.failure or outcome == FAILURE else CANCELLED
        calls.give_up(pool, connection, key, cut_short, connection.failure or cause)
    calls.conclude(pool, pool.state.calls[connection.call], outcome, cause)
    connection.released = True
    pool.linger(connection, _AFTERMATH)
