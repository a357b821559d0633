"""Readable text for causes."""

import re
from functools import lru_cache

from pipeline.epc import causes as epc
from pipeline.umts import causes as umts

#: TS 36.413, 9.2.1.3, by the names of the ASN.1.
_S1AP = {
    "radioNetwork": {
        "unspecified": "Radio network, no reason given",
        "tx2relocoverall-expiry": "X2 handover did not finish in time",
        "successful-handover": "Handover completed",
        "release-due-to-eutran-generated-reason": "Released by the eNB for its own reasons",
        "handover-cancelled": "Handover cancelled",
        "partial-handover": "Handover of only some bearers",
        "ho-failure-in-target-EPC-eNB-or-target-system": "Handover failed on the target side",
        "ho-target-not-allowed": "Handover target barred for this UE",
        "tS1relocoverall-expiry": "S1 handover did not finish in time",
        "tS1relocprep-expiry": "S1 handover preparation timed out",
        "cell-not-available": "Cell unavailable",
        "unknown-targetID": "Handover target unknown to the core",
        "no-radio-resources-available-in-target-cell": "Target cell out of radio resources",
        "unknown-mme-ue-s1ap-id": "MME's UE id unknown or already in use",
        "unknown-enb-ue-s1ap-id": "eNB's UE id unknown or already in use",
        "unknown-pair-ue-s1ap-id": "UE ids do not belong together",
        "handover-desirable-for-radio-reason": "Handover for better radio conditions",
        "time-critical-handover": "Urgent handover to save the connection",
        "resource-optimisation-handover": "Handover to spread the load",
        "reduce-load-in-serving-cell": "Serving cell sheds load",
        "user-inactivity": "User inactive",
        "radio-connection-with-ue-lost": "Radio link to the UE lost",
        "load-balancing-tau-required": "UE moved to another MME to balance load",
        "cs-fallback-triggered": "Fallback to 2G or 3G for a call",
        "ue-not-available-for-ps-service": "UE unavailable for data during CS fallback",
        "radio-resources-not-available": "Out of radio resources",
        "failure-in-radio-interface-procedure": "A radio procedure failed",
        "invalid-qos-combination": "QoS parameters do not fit together",
        "interrat-redirection": "Redirected to another radio technology",
        "interaction-with-other-procedure": "Clash with another procedure",
        "unknown-E-RAB-ID": "E-RAB unknown to the eNB",
        "multiple-E-RAB-ID-instances": "Same E-RAB given more than once",
        "encryption-and-or-integrity-protection-algorithms-not-supported": "No security algorithm in common",
        "s1-intra-system-handover-triggered": "Interrupted by an S1 handover",
        "s1-inter-system-handover-triggered": "Interrupted by a handover to another system",
        "x2-handover-triggered": "Interrupted by an X2 handover",
        "redirection-towards-1xRTT": "Redirected to CDMA 1xRTT",
        "not-supported-QCI-value": "QCI not supported",
        "invalid-CSG-Id": "Wrong closed subscriber group",
        "release-due-to-pre-emption": "Pre-empted by higher priority",
        "n26-interface-not-available": "No N26 link to the 5G core",
        "insufficient-ue-capabilities": "UE lacks a needed capability",
        "maximum-bearer-pre-emption-rate-exceeded": "Too many bearers pre-empted",
        "up-integrity-protection-not-possible": "User plane cannot be integrity protected",
        "release-due-to-discontinuous-coverage": "Gap in satellite coverage",
    },
    "transport": {
        "transport-resource-unavailable": "Transport resources unavailable",
        "unspecified": "Transport, no reason given",
    },
    "nas": {
        "normal-release": "Normal release",
        "authentication-failure": "Authentication failed",
        "detach": "UE detached",
        "unspecified": "NAS, no reason given",
        "csg-subscription-expiry": "Closed subscriber group membership ended",
        "uE-not-in-PLMN-serving-area": "UE outside the area that the network serves",
        "iab-not-authorized": "Relay (IAB) node not authorised",
    },
    "protocol": {
        "transfer-syntax-error": "Message could not be decoded",
        "abstract-syntax-error-reject": "Critical element missing or not understood",
        "abstract-syntax-error-ignore-and-notify": "Element missing or not understood, and ignored",
        "message-not-compatible-with-receiver-state": "Message unexpected in this state",
        "semantic-error": "Message content makes no sense",
        "abstract-syntax-error-falsely-constructed-message": "Elements out of order or repeated",
        "unspecified": "Protocol error, no reason given",
    },
    "misc": {
        "control-processing-overload": "Control plane overloaded",
        "not-enough-user-plane-processing-resources": "User plane overloaded",
        "hardware-failure": "Hardware failure",
        "om-intervention": "Operator action (O&M)",
        "unspecified": "No reason given",
        "unknown-PLMN": "MME serves none of the eNB's PLMNs",
    },
}

#: TS 36.423, 9.2.6: the radio network causes that S1AP lacks or spells otherwise.
_X2AP = {
    "handover-desirable-for-radio-reasons": "Handover for better radio conditions",
    "unknown-new-eNB-UE-X2AP-ID": "Target eNB's UE id unknown",
    "unknown-old-eNB-UE-X2AP-ID": "Source eNB's UE id unknown",
    "unknown-pair-of-UE-X2AP-ID": "UE ids do not belong together",
    "trelocprep-expiry": "X2 handover preparation timed out",
    "invalid-MME-GroupID": "Target eNB is in another MME pool",
    "unknown-MME-Code": "Target eNB does not know the UE's MME",
    "reportCharacteristicsEmpty": "Load report request names no measurement",
    "noReportPeriodicity": "Load report request names no period",
    "existingMeasurementID": "Measurement id already in use",
    "unknown-eNB-Measurement-ID": "Measurement id unknown",
    "measurement-temporarily-not-available": "Measurement unavailable for now",
    "load-balancing": "Mobility settings changed to balance load",
    "handover-optimisation": "Mobility settings changed to improve handovers",
    "value-out-of-allowed-range": "Proposed handover threshold out of range",
    "switch-off-ongoing": "Cell is being switched off",
    "measurement-not-supported-for-the-object": "Cell does not support the measurement",
    "tDCoverall-expiry": "Dual connectivity did not finish in time",
    "tDCprep-expiry": "Dual connectivity preparation timed out",
    "action-desirable-for-radio-reasons": "Change for better radio conditions",
    "reduce-load": "Cell sheds load",
    "resource-optimisation": "Change to spread the load",
    "time-critical-action": "Urgent change to save the connection",
    "target-not-allowed": "Target barred for this UE",
    "no-radio-resources-available": "Out of radio resources",
    "invalid-QoS-combination": "QoS parameters do not fit together",
    "encryption-algorithms-not-supported": "No ciphering algorithm in common",
    "procedure-cancelled": "Procedure cancelled",
    "rRM-purpose": "Radio resource management",
    "improve-user-bit-rate": "Change for a higher bit rate",
    "radio-connection-with-UE-lost": "Radio link to the UE lost",
    "failure-in-the-radio-interface-procedure": "A radio procedure failed",
    "bearer-option-not-supported": "Bearer option not supported",
    "mCG-Mobility": "UE moved in the master cell group",
    "sCG-Mobility": "UE moved in the secondary cell group",
    "count-reaches-max-value": "PDCP counter about to wrap",
    "unknown-old-en-gNB-UE-X2AP-ID": "Source en-gNB's UE id unknown",
    "pDCP-Overload": "PDCP overloaded",
    "cho-cpc-resources-tobechanged": "Resources of a conditional handover must change",
    "ue-power-saving": "UE saves power",
    "normal-release": "Normal release",
    "unknown-E-UTRAN-Node-Measurement-ID": "Node's measurement id unknown",
    "sCG-activation-deactivation-failure": "Secondary cell group could not be switched on or off",
    "sCG-deactivation-failure-due-to-data-transmission": "Secondary cell group still carries data",
    "iAB-not-Authorized": "Relay (IAB) node not authorised",
}

_NAS_PROTOCOL_ERRORS = {
    95: "Message content makes no sense",
    96: "Mandatory element invalid",
    97: "Message type unknown",
    98: "Message type unexpected in this state",
    99: "Information element unknown",
    100: "Conditional element wrong",
    101: "Message unexpected in this state",
    111: "Protocol error, no reason given",
}

#: TS 24.301, 9.9.3.9. It does not define 0, but some MMEs send it.
_EMM = _NAS_PROTOCOL_ERRORS | {
    0: "No valid EMM cause given",
    2: "IMSI unknown in the HSS",
    3: "Subscriber refused (illegal UE)",
    5: "IMEI not accepted",
    6: "Handset barred (illegal ME)",
    7: "LTE service not allowed",
    8: "Neither LTE nor CS service allowed",
    9: "Network cannot tell who the UE is",
    10: "Already detached by the network",
    11: "PLMN not allowed",
    12: "Tracking area not allowed",
    13: "No roaming in this tracking area",
    14: "LTE service not allowed in this PLMN",
    15: "No suitable cell in this tracking area",
    16: "MSC unreachable for now",
    17: "Network failure",
    18: "CS domain unavailable",
    19: "Session set-up failed (ESM failure)",
    20: "UE could not authenticate the network (MAC failure)",
    21: "Authentication sequence out of step",
    22: "Congestion",
    23: "UE security capabilities do not match",
    24: "UE rejected the security mode",
    25: "Not a member of this closed subscriber group",
    26: "Authentication vector not meant for LTE",
    31: "UE must use the 5G core",
    35: "Service not authorised in this PLMN",
    36: "Relay (IAB) node not authorised",
    39: "CS service unavailable for now",
    40: "No bearer is active",
    42: "Severe network failure",
    78: "PLMN may not operate at the UE's location",
}

#: TS 24.301, 9.9.4.4.
_ESM = _NAS_PROTOCOL_ERRORS | {
    8: "Barred by the operator",
    26: "Not enough resources",
    27: "APN missing or unknown",
    28: "PDN type unknown",
    29: "User not authenticated or authorised",
    30: "Rejected by the serving or PDN gateway",
    31: "Rejected, no reason given",
    32: "Service not supported",
    33: "Service not subscribed",
    34: "Service out of order for now",
    35: "Transaction id (PTI) already in use",
    36: "Normal deactivation",
    37: "QoS not accepted",
    38: "Network failure",
    39: "UE asked to set the bearer up again",
    41: "Traffic flow template operation makes no sense",
    42: "Traffic flow template operation malformed",
    43: "Bearer identity invalid",
    44: "Packet filter makes no sense",
    45: "Packet filter malformed",
    46: "Bearer without a traffic flow template already active",
    47: "Transaction id (PTI) does not match",
    49: "Last PDN connection may not be closed",
    50: "Only IPv4 allowed",
    51: "Only IPv6 allowed",
    52: "Only one IP version per bearer allowed",
    53: "UE did not send its ESM information",
    54: "No such PDN connection",
    55: "Only one connection to this APN allowed",
    56: "Clash with a request from the network",
    57: "Only IPv4v6 allowed",
    58: "Only non-IP allowed",
    59: "QCI not supported",
    60: "Bearer handling not supported",
    61: "Only Ethernet allowed",
    65: "No more bearers allowed",
    66: "APN not supported on this technology in this PLMN",
    81: "Transaction id (PTI) invalid",
    112: "APN restriction conflicts with an active bearer",
    113: "Only one access to a PDN connection allowed",
}

_RELEASE = {f"{group}:{name}": text for group, texts in _S1AP.items() for name, text in texts.items()} | {
    "sctp:abort": "SCTP association aborted",
    "sctp:shutdown": "SCTP association shut down",
    "sctp:restart": "SCTP association restarted",
}

#: The causes with which a context can end.
RELEASE_CAUSES = frozenset(_RELEASE)

_TEXTS = {
    **_RELEASE,
    **epc.TEXTS,
    **umts.TEXTS,
    **{f"radioNetwork:{name}": text for name, text in _X2AP.items()},
    **{f"emm:{number}": text for number, text in _EMM.items()},
    **{f"esm:{number}": text for number, text in _ESM.items()},
    "handover:erab-not-admitted": "The handover's target did not take the E-RAB over",
    "tcp:refused": "TCP connection refused",
    "timer:expired": "No answer in time",
    "timer:enb-silent": "The eNB did not answer",
    "timer:ue-silent": "The UE did not answer",
    "rrc:reject": "Rejected by the eNB",
    "rrc:security-mode-failure": "UE refused the security mode",
    "rrc:reconfigurationFailure": "UE could not apply the reconfiguration",
    "rrc:handoverFailure": "UE did not reach the target cell",
    "rrc:otherFailure": "Radio link failure",
    "rrc:other": "RRC release, no reason given",
    "nas:authentication-reject": "Network rejected the authentication",
}

_GROUP_TITLES = {
    "radioNetwork": "Radio network",
    "transport": "Transport",
    "protocol": "Protocol",
    "misc": "Miscellaneous",
    "gtpv2": "GTPv2",
    "diameter": "Diameter",
}


@lru_cache(maxsize=4096)
def cause_text(cause: str) -> str:
    """`emm:11` is "PLMN not allowed", and the unnamed `emm:77` is "EMM cause 77"."""
    if cause in _TEXTS:
        return _TEXTS[cause]
    group, _, value = cause.rpartition(":")
    if group and value.isdecimal():
        return f"{_GROUP_TITLES.get(group, group.upper())} cause {value}"
    words = re.sub(r"[-_]+", " ", value)
    return words[:1].upper() + words[1:]
