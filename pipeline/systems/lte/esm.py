"""EPS session management (TS 24.301, clause 6).

The UE's requests are told apart by their transaction id, the network's by their bearer id. The
network grants a UE's request by starting a bearer procedure with the same transaction id.
"""

from pipeline.engine.pool import Pool
from pipeline.engine.state import Call
from pipeline.events import Nas, Signalling
from pipeline.records import FAILURE, SUCCESS
from pipeline.systems.lte import nas as shared
from pipeline.systems.lte.emm import Handler

#: Procedures that the UE starts: the request, the reject.
_UE_REQUESTED = {
    "pdn_connectivity": ("PDNConnectivityRequest", "PDNConnectivityReject"),
    "pdn_disconnect": ("PDNDisconnectRequest", "PDNDisconnectReject"),
    "bearer_resource_allocation": ("BearerResourceAllocationRequest", "BearerResourceAllocationReject"),
    "bearer_resource_modification": ("BearerResourceModificationRequest", "BearerResourceModificationReject"),
}

#: Procedures that the network starts: the stem of their messages, the UE requests that they grant.
_NETWORK_REQUESTED = {
    "default_bearer": ("ActivateDefaultEPSBearerContext", ("pdn_connectivity",)),
    "dedicated_bearer": (
        "ActivateDedicatedEPSBearerContext",
        ("bearer_resource_allocation", "bearer_resource_modification"),
    ),
    "bearer_modification": (
        "ModifyEPSBearerContext",
        ("bearer_resource_allocation", "bearer_resource_modification"),
    ),
    "bearer_deactivation": ("DeactivateEPSBearerContext", ("pdn_disconnect", "bearer_resource_modification")),
}


def _ue_request(procedure: str) -> Handler:
    def handle(pool: Pool, call: Call, nas: Nas, event: Signalling) -> None:
        shared.request(pool, call, procedure, nas, event, f"{procedure}/{nas.pti}")

    return handle


def _ue_request_rejected(procedure: str) -> Handler:
    def handle(pool: Pool, call: Call, nas: Nas, event: Signalling) -> None:
        shared.answer(pool, call, procedure, FAILURE, nas.cause, f"{procedure}/{nas.pti}")

    return handle


def _network_request(procedure: str, grants: tuple[str, ...]) -> Handler:
    def handle(pool: Pool, call: Call, nas: Nas, event: Signalling) -> None:
        for granted in grants:
            key = f"{granted}/{nas.pti}"
            if key in call.pending:
                row = call.pending[key].row
                row.apn = nas.apn or row.apn
                pool.settle(call, key, SUCCESS)
        shared.request(pool, call, procedure, nas, event, f"{procedure}/{nas.ebi}")

    return handle


def _network_request_answered(procedure: str, outcome: str) -> Handler:
    def handle(pool: Pool, call: Call, nas: Nas, event: Signalling) -> None:
        shared.answer(pool, call, procedure, outcome, nas.cause, f"{procedure}/{nas.ebi}")

    return handle


def _information_response(pool: Pool, call: Call, nas: Nas, event: Signalling) -> None:
    """During attach, the UE names its APN only once NAS is protected (6.6.1.2)."""
    attempt = call.pending.get(f"pdn_connectivity/{nas.pti}")
    if attempt is not None and nas.apn:
        attempt.row.apn = nas.apn


def erab_failed(pool: Pool, call: Call, erab_id: int, cause: str) -> None:
    """The eNB does not pass on the NAS request of an E-RAB that it fails (TS 36.413, 8.2.1.2)."""
    for procedure in ("default_bearer", "dedicated_bearer", "bearer_modification"):
        pool.settle(call, f"{procedure}/{erab_id}", FAILURE, cause)


def _handlers() -> dict[str, Handler]:
    handlers: dict[str, Handler] = {"ESMInformationResponse": _information_response}
    for procedure, (request, reject) in _UE_REQUESTED.items():
        handlers[request] = _ue_request(procedure)
        handlers[reject] = _ue_request_rejected(procedure)
    for procedure, (stem, grants) in _NETWORK_REQUESTED.items():
        handlers[f"{stem}Request"] = _network_request(procedure, grants)
        handlers[f"{stem}Accept"] = _network_request_answered(procedure, SUCCESS)
        handlers[f"{stem}Reject"] = _network_request_answered(procedure, FAILURE)
    return handlers


NAS_MESSAGES = _handlers()
