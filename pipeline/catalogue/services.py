"""The procedures of voice and emergency calls, of the user plane and of UMTS."""

from pipeline.catalogue.entries import Definition, delay_of

DEFINITIONS = (
    Definition(
        "cs_fallback",
        "CS fallback",
        "voice",
        "Extended Service Request for CS fallback; a request or command with the CS Fallback Indicator",
        "the UE leaves LTE by redirection or handover",
        "Service Reject; the failure of the context's setup or modification; a re-establishment",
        difference="Whether the call then comes up in GERAN or UTRAN cannot be seen from LTE.",
    ),
    Definition(
        "srvcc",
        "SRVCC",
        "voice",
        "Handover Required with the SRVCC HO Indication",
        "Release Command with the cause `successful-handover`",
        "Handover Preparation Failure; `cancelled` by Handover Cancel",
        difference="Preparation and execution together.",
    ),
    Definition(
        "emergency_setup",
        "Emergency setup",
        "voice",
        "an attach, service request or PDN connectivity request made for an emergency",
        "that of the request",
        "that of the request",
        difference="A UE that leaves idle mode and then asks for the emergency PDN makes two attempts.",
    ),
    Definition(
        "tcp_setup",
        "TCP setup",
        "user_plane",
        "the UE's first SYN",
        "its ACK of the SYN-ACK",
        "a reset, as `tcp:refused`; a timeout after 10 s",
    ),
    Definition(
        "resource_status",
        "X2 resource status reporting",
        "interface",
        "Resource Status Request",
        "its Response",
        "its Failure",
        difference="Counts in no cell.",
    ),
    Definition(
        "session_setup",
        "UMTS session setup",
        "umts",
        "the page or RRC Connection Request of a packet session",
        "Activate PDP Context Accept; in an emergency, that of the secondary context",
        "the failure of any step; `cancelled` by a normal release",
        difference="`kind` is the flow and `step` the last step reached.",
    ),
    Definition(
        "radio_bearer_setup",
        "UMTS radio bearer setup",
        "umts",
        "Radio Bearer Setup",
        "its Complete",
        "its Failure",
    ),
    Definition(
        "pdp_context",
        "PDP context activation",
        "umts",
        "Activate PDP Context Request",
        "its Accept",
        "its Reject",
    ),
    Definition(
        "secondary_pdp_context",
        "Secondary PDP context activation",
        "umts",
        "Activate Secondary PDP Context Request",
        "its Accept",
        "its Reject",
    ),
)

DELAYS = (
    delay_of("cs_fallback", "CS fallback", "The request to the UE's leaving LTE"),
    delay_of("srvcc", "SRVCC", "Handover Required to Release Command"),
    delay_of("tcp_setup", "TCP setup", "The first SYN to the ACK"),
    delay_of("session_setup", "UMTS session setup", "The first step to the last"),
    delay_of("radio_bearer_setup", "UMTS radio bearer setup", "Radio Bearer Setup to its Complete"),
    delay_of("pdp_context", "PDP context activation", "Activate PDP Context Request to its Accept"),
    delay_of(
        "secondary_pdp_context",
        "Secondary PDP context activation",
        "Activate Secondary PDP Context Request to its Accept",
    ),
)
