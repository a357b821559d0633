"""The first cell of every third site is a hybrid cell behind a gateway."""

from typing import Any

from connectors.simulator.model.network import Cell
from connectors.simulator.model.population import Subscriber


def fields_of(message: str, cell: Cell, subscriber: Subscriber, mme_ue_id: int) -> dict[str, Any]:
    if cell.site.enb_id % 3 or cell is not cell.site.cells[0]:
        return {}
    if message in ("InitialUEMessage", "PathSwitchRequest", "HandoverRequestAcknowledge"):
        return {"csg_id": cell.site.enb_id, "access_mode": "hybrid"}
    if message in ("InitialContextSetupRequest", "PathSwitchRequestAcknowledge", "HandoverRequest"):
        membership = "member" if subscriber.number % 4 == 0 else "not-member"
        return {"membership": membership, "gummei": subscriber.mme.gummei, "mme_ue_id_2": mme_ue_id}
    return {}
