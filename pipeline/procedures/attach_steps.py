"""Notes how far an attach gets, for its funnel."""

from pipeline.catalogue.funnels import later
from pipeline.correlate.plane import Plane
from pipeline.correlate.pool import Pool
from pipeline.correlate.state import Dialogue
from pipeline.events import Signalling

_STEPS = {
    "AuthenticationRequest": "authentication_request",
    "AuthenticationResponse": "authentication_response",
    "SecurityModeCommand": "security_command",
    "SecurityModeComplete": "security_complete",
}


def _note(pool: Pool, dialogue: Dialogue | None, event: Signalling) -> None:
    call = None if dialogue is None else pool.state.calls.get(dialogue.call)
    if call is None or "attach" not in call.pending:
        return
    row = call.pending["attach"].row
    if event.message == "InitialContextSetupRequest":
        row.step = "context_request"
    elif event.nas:
        row.step = later(row.step, _STEPS.get(event.nas[0].message, ""))


_CARRIERS = ("DownlinkNASTransport", "UplinkNASTransport", "DLInformationTransfer", "ULInformationTransfer")

PLANE = Plane(watches=dict.fromkeys((*_CARRIERS, "InitialContextSetupRequest"), _note))
