"""The steps of each setup flow. A step that a network skips counts as passed."""

from pipeline.records import SUCCESS, Procedure

ATTACH = "attach"
ORIGINATED, TERMINATED, EMERGENCY = "mobile_originated", "mobile_terminated", "emergency"

#: Titles by step, in the order in which steps come in any flow.
STEPS = {
    "paging": "Paging",
    "rrc_request": "RRC Connection Request",
    "rrc_setup": "RRC Connection Setup",
    "rrc_complete": "RRC Connection Setup Complete",
    "attach_request": "Attach Request",
    "service_request": "Service Request",
    "authentication_request": "Authentication request",
    "authentication_response": "Authentication response",
    "security_command": "Security Mode Command",
    "security_complete": "Security Mode Complete",
    "context_request": "Initial Context Setup Request",
    "attached": "Attached",
    "pdp_prompt": "Request PDP Context Activation",
    "pdp_request": "Activate PDP Context Request",
    "bearer_setup": "Radio Bearer Setup",
    "bearer_complete": "Radio Bearer Setup Complete",
    "pdp_accept": "Activate PDP Context Accept",
    "secondary_prompt": "Request Secondary PDP Context Activation",
    "secondary_request": "Activate Secondary PDP Context Request",
    "voice_bearer_setup": "Radio Bearer Setup for voice",
    "voice_bearer_complete": "Radio Bearer Setup Complete for voice",
    "secondary_accept": "Activate Secondary PDP Context Accept",
}
_ORDER = {step: place for place, step in enumerate(("", *STEPS))}

_RRC = ("rrc_request", "rrc_setup", "rrc_complete", "service_request")
_AUTHENTICATION = ("authentication_request", "authentication_response")
_SECURITY = ("security_command", "security_complete")
_PDP = ("pdp_request", "bearer_setup", "bearer_complete", "pdp_accept")
_VOICE = ("secondary_prompt", "secondary_request", "voice_bearer_setup", "voice_bearer_complete")

#: The UMTS flows are those of TS 34.108, 7.2.4 and 7.2.5.
FLOWS = {
    ATTACH: ("attach_request", *_AUTHENTICATION, *_SECURITY, "context_request", "attached"),
    ORIGINATED: (*_RRC, *_AUTHENTICATION, *_SECURITY, *_PDP),
    TERMINATED: ("paging", *_RRC, *_AUTHENTICATION, *_SECURITY, "pdp_prompt", *_PDP),
    EMERGENCY: (*_RRC, *_SECURITY, *_PDP, *_VOICE, "secondary_accept"),
}
TITLES = {
    ATTACH: "LTE attach",
    ORIGINATED: "UMTS mobile-originated",
    TERMINATED: "UMTS mobile-terminated",
    EMERGENCY: "UMTS IMS emergency",
}


def later(step: str, other: str) -> str:
    return max(step, other, key=_ORDER.__getitem__)


def flow_of(row: Procedure) -> str:
    return ATTACH if row.procedure == "attach" else row.kind


def position_of(row: Procedure) -> int:
    """That of the last step of its flow which the attempt reached, from 1."""
    steps = FLOWS[flow_of(row)]
    if row.outcome == SUCCESS:
        return len(steps)
    return max(1, sum(_ORDER[step] <= _ORDER[row.step] for step in steps[:-1]))
