"""What S1 and X2 handover have in common: rows that name the type and the pair of cells."""

from pipeline.cells import enb_of
from pipeline.engine.pool import Pool
from pipeline.engine.state import Transaction
from pipeline.records import Procedure
from pipeline.systems.lte import contexts
from pipeline.systems.lte.state import Context, Lte

INTRA_LTE = "intra_lte"

_TYPES = {
    "intralte": INTRA_LTE,
    "ltetoutran": "to_utran",
    "ltetogeran": "to_geran",
    "utrantolte": "from_utran",
    "gerantolte": "from_geran",
    "eps-to-5gs": "to_5gs",
    "fivegs-to-eps": "from_5gs",
}


def handover_type(s1ap_name: str) -> str:
    return _TYPES.get(s1ap_name, s1ap_name)


def begin(
    pool: Pool, owner: Transaction, procedure: str, kind: str, source_cell: str, target_cell: str
) -> None:
    row = pool.begin(owner, procedure).row
    row.handover_type = kind
    row.source_cell = source_cell
    row.target_cell = target_cell
    if "_in_" in procedure and target_cell:
        row.cell = target_cell
        row.enb = enb_of(target_cell)
        row.tac = pool.state.tacs.get(target_cell)


def execute(pool: Pool, owner: Transaction, procedure: str, prepared: Procedure | None) -> None:
    """Execution starts with the preparation's answer, but only if that had its request."""
    if prepared is not None:
        begin(pool, owner, procedure, prepared.handover_type, prepared.source_cell, prepared.target_cell)


def leave_from(pool: Pool, context: Context, cell: str) -> None:
    """The UE history names the cell being left. It is news after a move within the eNB, which S1 misses."""
    if cell and cell != context.cell:
        # Some eNBs put a dummy in the history, so it has to be a cell of this one.
        own = (context.enb, pool.of(Lte).links[context.link].enb)
        if enb_of(cell) in own or not any(own):
            contexts.locate(pool, context, cell, None)
