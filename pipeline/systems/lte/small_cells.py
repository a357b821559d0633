"""Home eNBs: closed subscriber groups, and the UE's identity behind a gateway (TS 36.300, 4.6).

A gateway gives each UE an MME UE S1AP ID of its own. X2 and the path switch name the UE by the MME's,
which the gateway passes on as MME UE S1AP ID 2, with the GUMMEI.
"""

from pipeline.engine.pool import Pool
from pipeline.engine.state import Access, Transaction
from pipeline.engine.system import System, in_rat
from pipeline.events import Signalling
from pipeline.systems.lte import contexts
from pipeline.systems.lte.state import Context, Lte

_CLOSED, _HYBRID = "closed", "hybrid"
_MEMBER, _NOT_MEMBER = "member", "not-member"
_NOT_AUTHORISED_FOR_CSG = "emm:25"
_MOST_CELLS_OF_A_CALL = 64

#: In these the target cell speaks for itself. In a Handover Request the CSG Id is the source's belief.
_FROM_THE_CELL = ("InitialUEMessage", "PathSwitchRequest", "HandoverRequestAcknowledge")
_ADMITS = ("InitialContextSetupRequest", "PathSwitchRequestAcknowledge", "HandoverNotify")


def _watch(pool: Pool, context: Transaction | None, event: Signalling) -> None:
    if not (pool.of(Lte).shows_csg or event.csg_id is not None or event.membership or event.mme_ue_id_2):
        return
    if not isinstance(context, Context) or context.number not in pool.transactions:
        return
    if event.mme_ue_id_2 is not None:
        contexts.set_core_id(pool, context, f"{event.gummei} {event.mme_ue_id_2}")
    pool.of(Lte).shows_csg = True
    call = pool.state.calls[context.call]
    access = call.access.get(context.cell)
    if access is None:
        if (event.csg_id is None and not event.membership) or len(call.access) >= _MOST_CELLS_OF_A_CALL:
            return
        access = call.access[context.cell] = Access(event.csg_id, _HYBRID if event.membership else _CLOSED)
    if event.csg_id is not None and event.message in _FROM_THE_CELL:
        if access.csg_id not in (None, event.csg_id):
            access.membership = _NOT_MEMBER  # TS 36.413, 8.4.2.2: membership was checked for another CSG
        access.csg_id = event.csg_id
        if event.access_mode or event.message != "HandoverRequestAcknowledge":
            access.mode = event.access_mode or _CLOSED
    if event.membership:
        access.membership = event.membership
    elif event.nas and event.nas[0].cause == _NOT_AUTHORISED_FOR_CSG:
        access.membership = _NOT_MEMBER
    elif access.mode == _CLOSED and event.message in _ADMITS and not call.record.emergency:
        access.membership = access.membership or _MEMBER


_MESSAGES = (*_FROM_THE_CELL, *_ADMITS, "HandoverRequest", "UEContextModificationRequest")

SYSTEM = System(watches=in_rat("lte", dict.fromkeys((*_MESSAGES, "DownlinkNASTransport"), _watch)))
