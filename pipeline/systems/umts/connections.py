"""Finds the connection that a UMTS message belongs to, and who its UE is."""

from pipeline.engine import calls, subscribers
from pipeline.engine.pool import Pool
from pipeline.engine.state import Call
from pipeline.engine.system import System
from pipeline.events import Nas, Signalling
from pipeline.systems.umts import session
from pipeline.systems.umts.state import Umts, UmtsConnection

#: P-TMSIs have a directory of their own, under this name in place of an MME's.
_SGSN = "sgsn"
_NAS_PROTOCOLS = ("nas", "gmm", "sm")
_PAGING = "PagingType1"
_WITHOUT_CONNECTION = ("SystemInformation", "MasterInformation", "SysInfo")


def _names(pool: Pool, event: Signalling) -> list[str]:
    """The probe's name for the connection, then those that the UE may have been paged by."""
    ue = event.ue or ("" if event.enb_ue_id is None else f"{event.link} {event.enb_ue_id}")
    names = [ue]
    if event.message in (_PAGING, "RRCConnectionRequest"):
        names += [event.s_tmsi and f"tmsi {event.s_tmsi}", pool.identity.subscriber if pool.identity else ""]
    return [f"{event.source} {name}" for name in names if name]


def _find(pool: Pool, names: list[str]) -> UmtsConnection | None:
    found = (pool.of(Umts).umts.get(pool.of(Umts).umts_names.get(name, 0)) for name in names)
    return next((each for each in found if each is not None), None)


def _begins_anew(connection: UmtsConnection, message: str) -> bool:
    """Pages and requests are repeated until they are answered."""
    if message == _PAGING:
        return connection.released or not connection.pending
    if message == "RRCConnectionRequest":
        return connection.released or not connection.pending.keys() & {"paging", "rrc_setup"}
    return False


def _open(pool: Pool, event: Signalling, name: str) -> UmtsConnection:
    connection = UmtsConnection(pool.next_number(), event.source, pool.now, rat="umts", started_at=pool.now)
    pool.of(Umts).umts[connection.number] = pool.transactions[connection.number] = connection
    call = calls.begin(
        pool, f"{event.link} {event.cell} {name.removeprefix(event.source)} {pool.now}", "umts"
    )
    call.mme = _SGSN
    calls.join(call, connection)
    return connection


def _name(pool: Pool, connection: UmtsConnection, names: list[str]) -> None:
    _unname(pool, connection)
    connection.names = tuple(names)
    pool.of(Umts).umts_names.update(dict.fromkeys(names, connection.number))


def _unname(pool: Pool, connection: UmtsConnection) -> None:
    for name in connection.names:
        if pool.of(Umts).umts_names.get(name) == connection.number:
            del pool.of(Umts).umts_names[name]


def _take(pool: Pool, event: Signalling) -> UmtsConnection | None:
    names = _names(pool, event)
    if not names or event.message.startswith(_WITHOUT_CONNECTION):
        return None
    opens = event.message in (_PAGING, "RRCConnectionRequest")
    connection = _find(pool, names)
    if connection is not None and _begins_anew(connection, event.message):
        _close(pool, connection)
        connection = None
    if connection is None:
        if event.message.startswith("RRCConnectionRelease"):
            return None
        connection = _open(pool, event, names[0])
    if opens or not connection.names:
        _name(pool, connection, names)
    call = pool.state.calls[connection.call]
    connection.seen = call.seen = pool.now
    # A page goes to many cells, so it counts where the UE was last seen.
    if event.cell and (event.message != _PAGING or event.ue):
        connection.cell = event.cell
    _identify(pool, connection, call, event)
    calls.follow(call, connection)
    if not connection.released:
        if event.protocol == "rrc":
            session.rrc(pool, connection, event)
        carried = event.nas or (
            (Nas(event.message, event.cause),) if event.protocol in _NAS_PROTOCOLS else ()
        )
        for nas in carried:
            session.nas(pool, connection, nas)
    return connection


def _identify(pool: Pool, connection: UmtsConnection, call: Call, event: Signalling) -> None:
    if event.s_tmsi and event.direction == "downlink" and event.message != _PAGING:
        call.s_tmsi = event.s_tmsi
        subscribers.confirm(pool, call)
    elif event.s_tmsi and not call.s_tmsi:
        subscribers.present(pool, call, event.s_tmsi, "")
        known = subscribers.look_up(pool, _SGSN, event.s_tmsi)
        connection.cell = connection.cell or (known.cell if known else "")
    if pool.identity is not None:
        subscribers.identify(pool, call, pool.identity)
    for imei in (event.imei, *(nas.imei for nas in event.nas)):
        call.record.handset = pool.identities.handset(imei) or call.record.handset
    if event.message == "SecurityModeComplete":
        subscribers.confirm(pool, call)


def _close(pool: Pool, connection: UmtsConnection) -> None:
    _unname(pool, connection)
    del pool.of(Umts).umts[connection.number]
    calls.close(pool, connection)


SYSTEM = System(state=Umts, takes={("umts", ""): _take}, closes={UmtsConnection: _close})
