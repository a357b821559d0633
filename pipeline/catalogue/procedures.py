"""Every procedure that the correlator writes rows for."""

from pipeline.catalogue import epc, services
from pipeline.catalogue.entries import Definition

_PER_CELL_PAIR = "One row carries both cells, so the ratio is also available by cell pair."

DEFINITIONS = (
    Definition(
        "random_access",
        "Random access",
        "accessibility",
        "Random Access Response",
        "the UE's first RRC message",
        "none but a timeout",
        difference="Equation 4.4, but a re-establishment request or a handover's Complete succeeds too. "
        "It needs a MAC capture.",
    ),
    Definition(
        "rrc_setup",
        "RRC connection setup",
        "accessibility",
        "each RRC Connection Request",
        "RRC Connection Setup Complete",
        "RRC Connection Reject; a timeout, as `timer:enb-silent` or `timer:ue-silent`",
        "RRC.ConnEstabSucc.sum / RRC.ConnEstabAtt.sum",
        "This is equation 4.5. The view `rrc_setups_hourly` has it by establishment cause.",
        standard=True,
    ),
    Definition(
        "rrc_security",
        "RRC security mode",
        "accessibility",
        "RRC Security Mode Command",
        "Security Mode Complete",
        "Security Mode Failure",
    ),
    Definition(
        "s1_connection",
        "S1 connection",
        "accessibility",
        "Initial UE Message",
        "the MME's first message on the connection, whatever it says",
        "none but a timeout",
        "S1SIG.ConnEstabSucc / S1SIG.ConnEstabAtt",
        standard=True,
    ),
    Definition(
        "attach",
        "Attach",
        "accessibility",
        "Attach Request",
        "Attach Accept; one inside Initial Context Setup Request needs the Response or Attach Complete",
        "Attach Reject, Authentication Reject, Initial Context Setup Failure",
        difference="An MME counts an attach when it sends the accept. Ours fails if the context then does "
        "not come up. A ciphered answer followed by a release with no context fails with `emm:ciphered`.",
    ),
    Definition(
        "tau",
        "Tracking area update",
        "accessibility",
        "Tracking Area Update Request",
        "Tracking Area Update Accept, confirmed as for attach",
        "Tracking Area Update Reject, Authentication Reject, Initial Context Setup Failure",
        difference="Where NAS is ciphered, most accepts are `unknown` while many rejects are readable, so "
        "the ratio is too low. Read it beside the number of unknown outcomes.",
    ),
    Definition(
        "service_request",
        "Service request",
        "accessibility",
        "Service Request, Extended or Control Plane Service Request",
        "Initial Context Setup Response; Service Accept; if connected, UE Context Modification Response; "
        "without S1AP, the first RRC reconfiguration or a CS fallback",
        "Service Reject, Authentication Reject, Initial Context Setup Failure",
    ),
    Definition(
        "paging",
        "Paging",
        "accessibility",
        "the first Paging of a UE, to any eNB",
        "Initial UE Message from that UE",
        "none but a timeout, which runs from the last repeat",
        difference="Counts in the cell where the UE was last seen, or in no cell if it never was. "
        "`target_cell` is the cell that answered.",
    ),
    Definition(
        "authentication",
        "Authentication",
        "accessibility",
        "Authentication Request",
        "Authentication Response that the network does not reject",
        "Authentication Failure, Authentication Reject",
        difference="A resynchronisation (`emm:21`) is one failure, and the repeated request a new attempt.",
    ),
    Definition(
        "security_mode",
        "NAS security mode",
        "accessibility",
        "Security Mode Command",
        "Security Mode Complete",
        "Security Mode Reject",
    ),
    Definition(
        "initial_context_setup",
        "Initial context setup",
        "accessibility",
        "Initial Context Setup Request",
        "Initial Context Setup Response",
        "Initial Context Setup Failure",
    ),
    Definition(
        "erab_initial_setup",
        "Initial E-RAB setup",
        "accessibility",
        "each E-RAB in Initial Context Setup Request",
        "listed as set up in the Response",
        "listed as failed; Initial Context Setup Failure",
        "ERAB.EstabInitSuccNbr.QCI / ERAB.EstabInitAttNbr.QCI",
        standard=True,
    ),
    Definition(
        "erab_setup",
        "Additional E-RAB setup",
        "accessibility",
        "each E-RAB in E-RAB Setup Request",
        "listed as set up in the Response",
        "listed as failed",
        "ERAB.EstabAddSuccNbr.QCI / ERAB.EstabAddAttNbr.QCI",
        standard=True,
    ),
    Definition(
        "pdn_connectivity",
        "PDN connectivity",
        "accessibility",
        "PDN Connectivity Request",
        "Activate Default EPS Bearer Context Request",
        "PDN Connectivity Reject; the failure of the attach that carried it",
    ),
    Definition(
        "default_bearer",
        "Default bearer activation",
        "accessibility",
        "Activate Default EPS Bearer Context Request",
        "its Accept",
        "its Reject; the failure of its E-RAB",
    ),
    Definition(
        "dedicated_bearer",
        "Dedicated bearer activation",
        "accessibility",
        "Activate Dedicated EPS Bearer Context Request",
        "its Accept",
        "its Reject; the failure of its E-RAB",
    ),
    Definition(
        "context_release",
        "Normal context release",
        "retainability",
        "the end of an established context, except by handover",
        "a normal cause in the Release Request or, without one, in the Command; a release after a detach or "
        "with a redirection; without S1AP, RRC Connection Release",
        "any other cause; a UE lost in handover; Reset; Error Indication for an unknown UE id; without S1AP, "
        "a re-establishment that fails",
        difference="The complement of `call_drop`.",
    ),
    Definition(
        "rrc_reestablishment",
        "RRC re-establishment",
        "retainability",
        "each RRC Connection Reestablishment Request",
        "its Complete",
        "its Reject; a timeout, as `timer:enb-silent` or `timer:ue-silent`",
        "RRC.ConnReEstabSucc.sum / RRC.ConnReEstabAtt.sum",
        "This is equation 4.9. It counts in the cell that the UE asks.",
        standard=True,
    ),
    Definition(
        "intra_enb_ho_out_execution",
        "Intra-eNB handover",
        "mobility",
        "an RRC handover command that no X2 or S1 handover prepared",
        "RRC Connection Reconfiguration Complete in another cell",
        "RRC Connection Reestablishment Request",
        "HO.IntraEnbOutSucc.sum / HO.IntraEnbOutAtt.sum",
        "Where the input could hide a preparation, a command with no answer is `unknown`.",
    ),
    Definition(
        "ue_ho_execution",
        "Handover, as the handset logs it",
        "mobility",
        "each RRC reconfiguration with `mobilityControlInfo` in a handset's log",
        "its Complete, unless a re-establishment for `handoverFailure` follows",
        "RRC Connection Reestablishment Request",
        difference="A handset cannot tell intra-eNB, X2 and S1 handovers apart. `target_cell` is empty "
        "unless it read the target's SIB1.",
    ),
    Definition(
        "inter_rat_ho_execution",
        "Handover out of LTE, as the handset logs it",
        "mobility",
        "Mobility From EUTRA Command in a handset's log",
        "the log goes on for 10 s with no re-establishment",
        "RRC Connection Reestablishment Request",
    ),
    Definition(
        "x2_ho_out_preparation",
        "X2 handover preparation, outgoing",
        "mobility",
        "X2 Handover Request",
        "Handover Request Acknowledge",
        "Handover Preparation Failure; `cancelled` by Handover Cancel",
        "HO.InterEnbOutPrepAtt (attempts)",
        "TS 32.425 adds X2 and S1 together. " + _PER_CELL_PAIR,
    ),
    Definition(
        "x2_ho_out_execution",
        "X2 handover execution, outgoing",
        "mobility",
        "X2 Handover Request Acknowledge",
        "X2 UE Context Release",
        "an abnormal release at the source; `cancelled` by Handover Cancel",
        "HO.InterEnbOutSucc / HO.InterEnbOutAtt",
        "TS 32.425 counts the attempt at the RRC reconfiguration, and adds X2 and S1 together.",
    ),
    Definition(
        "x2_ho_in_preparation",
        "X2 handover preparation, incoming",
        "mobility",
        "X2 Handover Request",
        "Handover Request Acknowledge",
        "Handover Preparation Failure; `cancelled` by Handover Cancel",
        difference="The outgoing attempt again, counted in the target cell.",
    ),
    Definition(
        "x2_ho_in_execution",
        "X2 handover execution, incoming",
        "mobility",
        "X2 Handover Request Acknowledge",
        "X2 UE Context Release",
        "an abnormal release at the source; `cancelled` by Handover Cancel",
        difference="The outgoing attempt again, counted in the target cell.",
    ),
    Definition(
        "path_switch",
        "Path switch",
        "mobility",
        "Path Switch Request",
        "Path Switch Request Acknowledge",
        "Path Switch Request Failure",
        difference="Counts in the target cell.",
    ),
    Definition(
        "s1_ho_out_preparation",
        "S1 handover preparation, outgoing",
        "mobility",
        "Handover Required",
        "Handover Command",
        "Handover Preparation Failure; `cancelled` by Handover Cancel",
        "HO.InterEnbOutPrepAtt (attempts)",
        "Includes handovers to other radio technologies; `handover_type` tells them apart.",
    ),
    Definition(
        "s1_ho_out_execution",
        "S1 handover execution, outgoing",
        "mobility",
        "Handover Command",
        "Release Command with the cause `successful-handover`",
        "an abnormal release; `cancelled` by Handover Cancel",
        "HO.InterEnbOutSucc / HO.InterEnbOutAtt (within LTE)",
        "This is equation 4.15. A source that is never released gives a timeout, but no drop.",
    ),
    Definition(
        "s1_ho_in_preparation",
        "S1 handover preparation, incoming",
        "mobility",
        "Handover Request",
        "Handover Request Acknowledge",
        "Handover Failure; `cancelled` by the source",
    ),
    Definition(
        "s1_ho_in_execution",
        "S1 handover execution, incoming",
        "mobility",
        "Handover Request Acknowledge",
        "Handover Notify",
        "an abnormal release of the prepared context; `cancelled` by the source",
        difference="This is equation 4.16.",
    ),
    Definition(
        "rrc_reconfiguration",
        "RRC reconfiguration",
        "session",
        "RRC Connection Reconfiguration, unless it hands over to another cell",
        "its Complete",
        "RRC Connection Reestablishment Request",
    ),
    Definition(
        "context_modification",
        "Context modification",
        "session",
        "UE Context Modification Request",
        "its Response",
        "its Failure",
    ),
    Definition(
        "erab_modify",
        "E-RAB modification",
        "session",
        "each E-RAB in E-RAB Modify Request",
        "listed as modified in the Response",
        "listed as failed",
        "ERAB.ModQoSSuccNbr.QCI / ERAB.ModQoSAttNbr.QCI",
        standard=True,
    ),
    Definition(
        "erab_release",
        "E-RAB release",
        "session",
        "each E-RAB in E-RAB Release Command or Indication",
        "listed as released in the Response; indicated with a normal cause",
        "listed as failed; indicated with any other cause",
        "ERAB.RelSuccNbr.QCI / ERAB.RelAttNbr.QCI",
        "Also has the releases that the eNB indicates on its own, those of a path switch, and E-RABs that a "
        "handover leaves behind.",
    ),
    Definition(
        "bearer_modification",
        "Bearer modification",
        "session",
        "Modify EPS Bearer Context Request",
        "its Accept",
        "its Reject; the failure of its E-RAB",
    ),
    Definition(
        "bearer_deactivation",
        "Bearer deactivation",
        "session",
        "Deactivate EPS Bearer Context Request",
        "its Accept",
        "none but a timeout",
    ),
    Definition(
        "bearer_resource_allocation",
        "Bearer resource allocation",
        "session",
        "Bearer Resource Allocation Request",
        "the network's request to activate or modify a bearer, in the same transaction",
        "its Reject",
    ),
    Definition(
        "bearer_resource_modification",
        "Bearer resource modification",
        "session",
        "Bearer Resource Modification Request",
        "the network's request to activate, modify or deactivate a bearer, in the same transaction",
        "its Reject",
    ),
    Definition(
        "pdn_disconnect",
        "PDN disconnect",
        "session",
        "PDN Disconnect Request",
        "Deactivate EPS Bearer Context Request in the same transaction",
        "its Reject",
    ),
    Definition(
        "guti_reallocation",
        "GUTI reallocation",
        "session",
        "GUTI Reallocation Command",
        "GUTI Reallocation Complete",
        "none but a timeout",
    ),
    Definition(
        "detach",
        "Detach",
        "session",
        "Detach Request, from either side",
        "Detach Accept; a release with the cause `detach`; at once for a switch-off",
        "none but a timeout",
    ),
    Definition(
        "s1_setup",
        "S1 setup",
        "interface",
        "S1 Setup Request",
        "S1 Setup Response",
        "S1 Setup Failure; Error Indication",
        difference="Counts for the eNB, in no cell.",
    ),
    Definition(
        "x2_setup",
        "X2 setup",
        "interface",
        "X2 Setup Request",
        "X2 Setup Response",
        "X2 Setup Failure",
        difference="Counts for the eNB that asks, in no cell.",
    ),
    *epc.DEFINITIONS,
    *services.DEFINITIONS,
)

PROCEDURES = {definition.name: definition.title for definition in DEFINITIONS}

#: Seconds, for procedures whose timer is not the default one. An MME repeats a page after 2 to 6 s.
#: A UE gives up on RRC after 2 s at most (T300, T301, T304).
TIMERS: dict[str, float] = {
    "paging": 10,
    "random_access": 2,
    **dict.fromkeys(("rrc_setup", "rrc_security", "rrc_reconfiguration", "rrc_reestablishment"), 10),
    **dict.fromkeys(("intra_enb_ho_out_execution", "ue_ho_execution", "inter_rat_ho_execution"), 10),
}

#: The causes of an RRC timeout.
ENB_SILENT = "timer:enb-silent"
UE_SILENT = "timer:ue-silent"

# Facts that the correlator writes like procedures, which are counted but not stored as rows.
#: A stretch of one minute at most that a context was established, in `duration_ms`.
CONNECTED_TIME = "connected_time"
#: The end of an established E-RAB, alone or with its context.
ERAB_END = "erab_end"
ABNORMAL_RELEASE_REQUEST = "abnormal_release_request"
#: One RRC Connection Request's way to its first E-RAB.
ERAB_ACCESS = "erab_access"
TALLIES = frozenset({CONNECTED_TIME, ERAB_END, ABNORMAL_RELEASE_REQUEST, ERAB_ACCESS})

#: Until a context is established, these decide the outcome of the call.
OPENING = frozenset(
    {"attach", "tau", "service_request", "detach", "initial_context_setup", "path_switch"}
    | {"session_setup"}
    | {"s1_ho_in_preparation", "s1_ho_in_execution", "x2_ho_in_preparation", "x2_ho_in_execution"}
)
