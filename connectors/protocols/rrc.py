"""LTE RRC (TS 36.331): names every message, and reads each only as far as an event needs."""

from collections.abc import Callable
from functools import lru_cache, partial

from connectors.protocols import rrc_layouts
from connectors.protocols.aper import DecodeError
from connectors.protocols.identities import within
from connectors.protocols.nas_security import Ciphers
from connectors.protocols.rrc_logs import read_information_response, read_logging_configuration
from connectors.protocols.rrc_meas_config import read_meas_config
from connectors.protocols.rrc_measurements import read_measurement_report, read_plmn
from connectors.protocols.rrc_names import CHANNELS, MIB, channel_of
from connectors.protocols.uper import Cursor
from pipeline.events import Signalling

__all__ = ["CHANNELS", "channel_of", "decode_rrc", "selects_null_cipher"]

#: Fills in the event, and returns the NAS PDUs that the message carries.
_Reader = Callable[[Signalling, Cursor], list[bytes] | None]

# Spelt as in S1AP, so that both interfaces count under one name. A spare value stays a number.
_COMMON_CAUSES = ("emergency", "highPriorityAccess", "mt-Access", "mo-Signalling", "mo-Data")
_ESTABLISHMENT_CAUSES = (*_COMMON_CAUSES, "delay-TolerantAccess", "mo-VoiceCall", "7")
_ESTABLISHMENT_CAUSES_5GC = (*_COMMON_CAUSES, "mo-VoiceCall", "6", "7")
_RESUME_CAUSES = (*_ESTABLISHMENT_CAUSES[:7], "mt-EDT")
_REESTABLISHMENT_CAUSES = ("reconfigurationFailure", "handoverFailure", "otherFailure", "3")
_RELEASE_CAUSES = ("loadBalancingTAUrequired", "other", "cs-FallbackHighPriority", "rrc-Suspend")
#: The alternatives of RedirectedCarrierInfo, and those that later releases added.
_REDIRECTIONS = ("eutra", "geran", "utra", "utra", "cdma2000", "cdma2000")
_LATER_REDIRECTIONS = {0: "utra", 1: "nr", 2: "nr"}
#: By targetRAT-Type, spelt as in S1AP.
_HANDOVER_TYPES = {0: "ltetoutran", 1: "ltetogeran", 4: "eps-to-5gs", 5: "eps-to-5gs"}

_WITH_TRANSACTION = frozenset(
    """RRCConnectionReestablishment RRCConnectionSetup RRCConnectionReconfigurationComplete
    RRCConnectionReestablishmentComplete RRCConnectionSetupComplete SecurityModeComplete SecurityModeFailure
    UECapabilityInformation CounterCheckResponse UEInformationResponse RNReconfigurationComplete
    RRCConnectionResumeComplete CSFBParametersResponseCDMA2000 DLInformationTransfer
    HandoverFromEUTRAPreparationRequest MobilityFromEUTRACommand RRCConnectionReconfiguration
    RRCConnectionRelease SecurityModeCommand UECapabilityEnquiry CounterCheck UEInformationRequest
    RNReconfiguration RRCConnectionResume""".split()  # noqa: SIM905
)
_CIPHER_ENDS = frozenset({"RRCConnectionRequest", "RRCConnectionSetupComplete", "RRCConnectionRelease"})


def decode_rrc(
    pdu: bytes, channel: str, event: Signalling | None = None, ciphers: Ciphers | None = None
) -> Signalling:
    """Decode one PDU of one of `CHANNELS` with the NAS messages it carries, or raise `DecodeError`.

    `event` is filled in place and brings the time, source, link, cell and `ue`. Pass the same `ciphers` for
    all the PDUs of a recording to read NAS under the null cipher.
    """
    if event is None:
        event = Signalling(v=1, ts_us=0, source="rrc", protocol="rrc", message="")
    message, width, transaction = _identify(channel, pdu[:1])
    event.message = message
    event.direction = CHANNELS[channel].direction
    bits = Cursor(pdu)
    bits.left -= width
    if transaction:
        event.transaction = bits.take(2)
    carried = None
    if message in _READERS:
        version_width, readers = _READERS[message]
        version = bits.take(version_width)
        if version < len(readers):
            carried = readers[version](event, bits)
    if ciphers and message in _CIPHER_ENDS:
        ciphers.forget(event, any_owner=True)
    if carried:
        ciphers = ciphers or Ciphers()
        for nas in carried:
            event.nas += ciphers.read(event, nas)
    return event


def selects_null_cipher(security_mode_command: bytes) -> bool:
    """Whether the signalling bearers stay readable after this message."""
    bits = Cursor(security_mode_command)
    bits.take(5 + 2)
    version, _, algorithm = bits.take(3), bits.take(2), bits.take(4)
    return version == 0 and algorithm == 0


@lru_cache(maxsize=4096)
def _identify(channel: str, first_octet: bytes) -> tuple[str, int, bool]:
    """The name, how many bits it takes, and whether a transaction identifier follows."""
    if channel not in CHANNELS:
        raise DecodeError("the RRC channel is unknown")
    bits = Cursor(first_octet)
    for names in CHANNELS[channel].classes:
        if names[0] == MIB and first_octet:
            return MIB, 0, False
        if not bits.take(1):
            name = names[bits.integer(0, len(names) - 1)]
            if name != "-":
                return name, 8 - bits.left, name in _WITH_TRANSACTION
            break
    raise DecodeError(f"the message type is unknown on {channel}")


def _s_tmsi(bits: Cursor) -> str:
    return f"{bits.take(8)}-{bits.take(32)}"


def _request(event: Signalling, bits: Cursor) -> None:
    if bits.take(1):
        bits.take(40)
    else:
        event.s_tmsi = _s_tmsi(bits)
    event.establishment_cause = _ESTABLISHMENT_CAUSES[bits.take(3)]


def _request_for_5gc(event: Signalling, bits: Cursor) -> None:
    bits.take(41)
    event.establishment_cause = _ESTABLISHMENT_CAUSES_5GC[bits.take(3)]


def _resume_request(event: Signalling, bits: Cursor) -> None:
    bits.take((24 if bits.take(1) else 40) + 16)
    event.establishment_cause = _RESUME_CAUSES[bits.take(3)]


def _early_data_request(event: Signalling, bits: Cursor) -> list[bytes]:
    bits.take(1)
    event.s_tmsi = _s_tmsi(bits)
    event.establishment_cause = _ESTABLISHMENT_CAUSES[4 + bits.take(1)]
    return [bits.octets()]


def _early_data_complete(event: Signalling, bits: Cursor) -> list[bytes]:
    return [bits.octets()] if bits.take(6) & 32 else []


def _reestablishment_request(event: Signalling, bits: Cursor) -> None:
    event.c_rnti, event.pci = bits.take(16), bits.integer(0, 503)
    bits.take(16)
    event.cause = f"rrc:{_REESTABLISHMENT_CAUSES[bits.take(2)]}"


def _setup_complete(event: Signalling, bits: Cursor) -> list[bytes]:
    has_mme = bits.take(2) & 2
    bits.skip(3, rrc_layouts.REGISTERED_MME if has_mme else 0)
    return [bits.octets()]


def _resume_complete(event: Signalling, bits: Cursor) -> list[bytes]:
    has_plmn, has_nas, *_ = bits.flags(10)
    bits.take(3 * has_plmn)
    return [bits.octets()] if has_nas else []


def _dedicated_info(bits: Cursor) -> list[bytes]:
    is_nas = bits.integer(0, 2) == 0
    return [bits.octets()] if is_nas else []


def _transfer(event: Signalling, bits: Cursor) -> list[bytes]:
    bits.take(1)
    return _dedicated_info(bits)


def _later_transfer(event: Signalling, bits: Cursor) -> list[bytes]:
    return _dedicated_info(bits) if bits.take(3) & 4 else []


def _release(event: Signalling, bits: Cursor) -> None:
    is_redirected = bits.take(3) & 4
    event.cause = f"rrc:{_RELEASE_CAUSES[bits.take(2)]}"
    if is_redirected and bits.take(1):
        event.redirection = _LATER_REDIRECTIONS.get(bits.small(), "other")
    elif is_redirected:
        event.redirection = _REDIRECTIONS[bits.integer(0, 5)]


def _reconfiguration(event: Signalling, bits: Cursor) -> list[bytes]:
    present = bits.take(6)
    has_measurements, has_mobility, has_nas = present & 32, present & 16, present & 8
    if has_measurements:
        try:
            event.meas_config = read_meas_config(bits)
        except DecodeError:
            # The message counts without its carriers, unless what it is for lies behind them.
            if has_mobility or has_nas:
                raise
    if has_mobility:
        # A handover carries no NAS: the list is conditional on nonHO.
        _mobility_control_info(event, bits)
    elif has_nas:
        return [bits.octets() for _ in range(bits.integer(1, 11))]
    return []


def _mobility_control_info(event: Signalling, bits: Cursor) -> None:
    _, has_carrier, has_bandwidth, has_emission, _ = bits.flags(5)
    event.kind, event.pci = "handover", bits.integer(0, 503)
    if has_carrier:
        has_uplink, event.target_earfcn = bits.take(1), bits.take(16)
        bits.take(16 * has_uplink)
    bits.skip(
        rrc_layouts.CARRIER_BANDWIDTHS if has_bandwidth else 0,
        5 * has_emission + 3,  # and t304
    )
    event.c_rnti = bits.take(16)


def _mobility_command(event: Signalling, bits: Cursor, extensible: bool = False) -> None:
    event.cs_fallback = bool(bits.take(2) & 1)
    if extensible and bits.take(1):
        return
    purpose = bits.take(2 if extensible else 1)
    if purpose == 0 and not bits.take(2 + 1) & 1:
        event.handover_type = _HANDOVER_TYPES.get(bits.take(3), "")
    elif purpose == 1:  # a cell change order
        event.handover_type = "ltetogeran"


def _system_information_1(event: Signalling, bits: Cursor) -> None:
    bits.take(3 + 1)
    plmns = []
    for _ in range(bits.integer(1, 6)):
        plmns.append(read_plmn(bits))
        bits.take(1)
    # The global identity of a shared cell has its first PLMN.
    event.tac, event.cell = bits.take(16), within(plmns[0], bits.take(28))


#: The width of the criticalExtensions choices, and a reader for each version that is known.
_READERS: dict[str, tuple[int, tuple[_Reader, ...]]] = {
    "MeasurementReport": (4, (read_measurement_report,)),
    "RRCConnectionRequest": (1, (_request, _request_for_5gc)),
    "RRCConnectionResumeRequest": (1, (_resume_request,)),
    "RRCEarlyDataRequest": (1, (_early_data_request,)),
    "RRCEarlyDataComplete": (1, (_early_data_complete,)),
    "RRCConnectionReestablishmentRequest": (1, (_reestablishment_request,)),
    "RRCConnectionSetupComplete": (3, (_setup_complete,)),
    "RRCConnectionResumeComplete": (1, (_resume_complete,)),
    "ULInformationTransfer": (3, (_transfer, _later_transfer)),
    "DLInformationTransfer": (3, (_transfer, _later_transfer)),
    "RRCConnectionRelease": (3, (_release,)),
    "RRCConnectionReconfiguration": (4, (_reconfiguration,)),
    "MobilityFromEUTRACommand": (3, (_mobility_command, partial(_mobility_command, extensible=True))),
    "UEInformationResponse": (3, (read_information_response,)),
    "LoggedMeasurementConfiguration": (3, (read_logging_configuration,)),
    "SystemInformationBlockType1": (0, (_system_information_1,)),
}
