"""The delays, which are reported as median and 95th percentile."""

from pipeline.catalogue import epc, services
from pipeline.catalogue.entries import Delay, delay_of

# A dashboard opens on the first of its family, so that one needs no radio input.
DELAYS = (
    delay_of("attach", "Attach", "Attach Request to Attach Accept"),
    delay_of("tau", "Tracking area update", "Tracking Area Update Request to its Accept"),
    delay_of(
        "default_bearer",
        "Default bearer activation",
        "Activate Default EPS Bearer Context Request to its Accept",
    ),
    delay_of(
        "initial_context_setup", "Initial context setup", "Initial Context Setup Request to its Response"
    ),
    delay_of("erab_setup", "E-RAB setup", "E-RAB Setup Request to its Response"),
    delay_of("service_request", "Service request", "Service Request to Initial Context Setup Response"),
    delay_of("paging", "Paging response", "The first Paging to Initial UE Message"),
    delay_of("random_access", "Random access", "Random Access Preamble to the UE's first RRC message"),
    delay_of("rrc_setup", "RRC connection setup", "RRC Connection Request to Setup Complete"),
    Delay(
        "x2_handover_delay",
        "X2 handover",
        "x2_ho_out_execution",
        "X2 Handover Request to SN Status Transfer",
        "status_transfer_ms",
    ),
    delay_of("path_switch", "Path switch", "Path Switch Request to its Acknowledge"),
    delay_of(
        "s1_ho_out_preparation", "S1 outgoing handover preparation", "Handover Required to Handover Command"
    ),
    delay_of(
        "s1_ho_out_execution",
        "S1 outgoing handover, total",
        "Handover Command to Release Command with the cause `successful-handover`",
    ),
    delay_of(
        "s1_ho_in_execution", "S1 incoming handover, total", "Handover Request Acknowledge to Handover Notify"
    ),
    Delay(
        "enb_handover_command_delay",
        "eNB handover command latency",
        "s1_ho_out_execution",
        "S1AP Handover Command to the RRC handover command",
        "enb_latency_ms",
    ),
    Delay(
        "enb_handover_success_delay",
        "eNB handover success latency",
        "s1_ho_in_execution",
        "RRC Connection Reconfiguration Complete to Handover Notify",
        "enb_latency_ms",
    ),
    delay_of("intra_enb_ho_out_execution", "Intra-eNB handover", "The RRC handover command to its Complete"),
    delay_of("ue_ho_execution", "Handset handover", "The RRC handover command to its Complete"),
    *epc.DELAYS,
    *services.DELAYS,
)
