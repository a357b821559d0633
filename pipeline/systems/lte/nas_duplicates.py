"""An eNB passes NAS on between RRC and S1AP, so its trace shows each message twice."""

from pipeline.engine.pool import Pool
from pipeline.events import CIPHERED, Nas, Signalling
from pipeline.systems.lte.nas import from_ue
from pipeline.systems.lte.state import Connection

_MAX_AWAITED = 16


def unseen(pool: Pool, connection: Connection, event: Signalling) -> tuple[Nas, ...]:
    """The message's NAS, less what the other interface has shown already."""
    uplink = from_ue(event)
    awaited = [entry for entry in connection.awaited_nas if pool.now - entry[0] <= pool.default_timer]
    first = []
    for nas in event.nas:
        copies = [
            (ts, protocol, up, name)
            for ts, protocol, up, name in awaited
            if protocol != event.protocol and up == uplink and nas.message in (name, CIPHERED)
        ]
        if copies:
            awaited.remove(copies[0])
        else:
            first.append(nas)
    awaited += [(pool.now, event.protocol, uplink, nas.message) for nas in first]
    connection.awaited_nas = awaited[-_MAX_AWAITED:]
    return tuple(first)
