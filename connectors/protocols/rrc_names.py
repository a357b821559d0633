"""The messages of each RRC channel (TS 36.331 6.2.1), without the suffix of their release."""

import re
from functools import lru_cache
from typing import Literal, NamedTuple


class Channel(NamedTuple):
    direction: Literal["uplink", "downlink"]
    #: The alternatives of c1, then of c2 in its extension, and so on. A spare one is `-`.
    classes: tuple[tuple[str, ...], ...]


def _channel(direction: Literal["uplink", "downlink"], *classes: str) -> Channel:
    return Channel(direction, tuple(tuple(names.split()) for names in classes))


#: The only message of its channel, with no choice in front of it.
MIB = "MasterInformationBlock"

CHANNELS = {
    "UL-CCCH": _channel(
        "uplink",
        "RRCConnectionReestablishmentRequest RRCConnectionRequest",
        "RRCConnectionResumeRequest",
        "RRCEarlyDataRequest - - -",
    ),
    "DL-CCCH": _channel(
        "downlink",
        """RRCConnectionReestablishment RRCConnectionReestablishmentReject RRCConnectionReject
        RRCConnectionSetup""",
        "RRCEarlyDataComplete - - -",
    ),
    "UL-DCCH": _channel(
        "uplink",
        """CSFBParametersRequestCDMA2000 MeasurementReport RRCConnectionReconfigurationComplete
        RRCConnectionReestablishmentComplete RRCConnectionSetupComplete SecurityModeComplete
        SecurityModeFailure UECapabilityInformation ULHandoverPreparationTransfer ULInformationTransfer
        CounterCheckResponse UEInformationResponse ProximityIndication RNReconfigurationComplete
        MBMSCountingResponse InterFreqRSTDMeasurementIndication""",
        """UEAssistanceInformation InDeviceCoexIndication MBMSInterestIndication SCGFailureInformation
        SidelinkUEInformation WLANConnectionStatusReport RRCConnectionResumeComplete
        ULInformationTransferMRDC SCGFailureInformationNR MeasReportAppLayer FailureInformation
        ULDedicatedMessageSegment PURConfigurationRequest FailureInformation MCGFailureInformation
        ULInformationTransferIRAT""",
    ),
    "DL-DCCH": _channel(
        "downlink",
        """CSFBParametersResponseCDMA2000 DLInformationTransfer HandoverFromEUTRAPreparationRequest
        MobilityFromEUTRACommand RRCConnectionReconfiguration RRCConnectionRelease SecurityModeCommand
        UECapabilityEnquiry CounterCheck UEInformationRequest LoggedMeasurementConfiguration
        RNReconfiguration RRCConnectionResume DLDedicatedMessageSegment - -""",
    ),
    "PCCH": _channel("downlink", "Paging"),
    "BCCH-DL-SCH": _channel("downlink", "SystemInformation SystemInformationBlockType1"),
    "BCCH-BCH": _channel("downlink", MIB),
    "MCCH": _channel("downlink", "MBSFNAreaConfiguration", "MBMSCountingRequest"),
}

_CHANNEL_BY_NAME = {
    name.lower(): channel
    for channel, (_, classes) in CHANNELS.items()
    for names in classes
    for name in names
    if name != "-"
}


@lru_cache(maxsize=1024)
def channel_of(message: str) -> str:
    """The channel of a message, whatever its case, separators and release suffix; empty if unknown."""
    letters = re.sub(r"[^a-z0-9]", "", message.lower())
    return _CHANNEL_BY_NAME.get(re.sub(r"r\d{1,2}\Z", "", letters), "")
