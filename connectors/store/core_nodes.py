"""Tells the nodes of a call's core network messages apart by what they ask of each other."""

from pipeline.catalogue.epc import EXCHANGES

MME, SGSN, HSS, SGW, PGW, OTHER_MME = "MME", "SGSN", "HSS", "S-GW", "P-GW", "Other MME"
#: From left to right.
ORDER = (MME, SGSN, OTHER_MME, HSS, SGW, PGW)

_BETWEEN_MMES = {"context_transfer", "identification", "forward_relocation"}
_ASKED_OF_THE_MME = {
    *("cancel_location", "insert_subscriber_data", "delete_subscriber_data"),
    *("create_bearer", "update_bearer", "delete_bearer", "downlink_data_notification"),
}
_PROCEDURES = {message: procedure for procedure, messages in EXCHANGES.items() for message in messages}


def _is_towards_the_ue(message: str) -> bool:
    procedure = _PROCEDURES.get(message, "")
    is_answer = bool(procedure) and message == EXCHANGES[procedure][1]
    return is_answer != (procedure in _ASKED_OF_THE_MME)


def _inwards(message: str, link: str) -> tuple[str, str]:
    """The address nearer to the UE, and the other."""
    sender, _, receiver = link.partition(">")
    return (receiver, sender) if _is_towards_the_ue(message) else (sender, receiver)


def _is_between_mmes(message: str) -> bool:
    return _PROCEDURES.get(message) in _BETWEEN_MMES


class CoreNodes:
    """Takes the protocol, message and link of each of a call's messages."""

    def __init__(self, messages: list[tuple[str, str, str]]) -> None:
        legs = [
            _inwards(message, link)
            for protocol, message, link in messages
            if protocol == "gtpv2" and not _is_between_mmes(message)
        ]
        # One machine may be both gateways, or all of the core network, and then has no second leg.
        self._gateways = {far for near, far in legs if near != far}
        self._mmes = {near for near, _ in legs} - self._gateways

    def ends(self, protocol: str, message: str, link: str) -> tuple[str, str]:
        """The sender and the receiver."""
        near, far = _inwards(message, link)
        if protocol == "diameter":
            nodes = (MME, HSS)
        elif _is_between_mmes(message):
            nodes = (OTHER_MME, MME) if far in self._mmes and near not in self._mmes else (MME, OTHER_MME)
        else:
            nodes = (SGW, PGW) if near in self._gateways else (MME, SGW)
        return (nodes[1], nodes[0]) if _is_towards_the_ue(message) else nodes
