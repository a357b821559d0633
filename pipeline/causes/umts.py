"""Readable text for the causes of UMTS."""

#: TS 24.008, 10.5.5.14.
_GMM = {
    2: "IMSI unknown in the HLR",
    3: "Illegal UE",
    6: "Illegal equipment",
    7: "Packet services not allowed",
    8: "Packet and circuit services not allowed",
    9: "Network cannot tell who the UE is",
    10: "Implicitly detached",
    11: "PLMN not allowed",
    12: "Location area not allowed",
    13: "Roaming not allowed in this location area",
    14: "Packet services not allowed in this PLMN",
    15: "No suitable cell in the location area",
    17: "Network failure",
    20: "UE rejected the network's authentication code",
    21: "Authentication sequence out of step",
    22: "Congestion",
    25: "Not authorised for this CSG",
    40: "No PDP context active",
    111: "Protocol error, no reason given",
}

#: TS 24.008, 10.5.6.6.
_SM = {
    8: "Barred by the operator",
    26: "Not enough resources",
    27: "APN missing or unknown",
    28: "PDP address or type unknown",
    29: "User authentication failed",
    30: "Rejected by the gateway",
    31: "Rejected, no reason given",
    32: "Service option not supported",
    33: "Service option not subscribed",
    34: "Service option out of order for now",
    35: "NSAPI already in use",
    36: "Regular deactivation",
    37: "QoS not accepted",
    38: "Network failure",
    41: "Traffic flow template operation makes no sense",
    42: "Traffic flow template operation malformed",
    43: "PDP context unknown",
    44: "Packet filter makes no sense",
    45: "Packet filter malformed",
    50: "Only IPv4 allowed",
    51: "Only IPv6 allowed",
    111: "Protocol error, no reason given",
}

#: TS 25.331, 10.3.3.13, 10.3.3.31 and 10.3.3.32.
_RRC = {
    "congestion": "Congestion",
    "unspecified": "RRC, no reason given",
    "normalEvent": "Normal release",
    "userInactivity": "User inactive",
    "pre-emptiveRelease": "Pre-empted",
    "configurationUnsupported": "UE does not support the configuration",
    "physicalChannelFailure": "Physical channel failure",
    "invalidConfiguration": "Configuration invalid",
}

TEXTS = {
    **{f"gmm:{number}": text for number, text in _GMM.items()},
    **{f"sm:{number}": text for number, text in _SM.items()},
    **{f"rrc:{name}": text for name, text in _RRC.items()},
}
