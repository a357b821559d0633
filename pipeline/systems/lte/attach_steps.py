"""Notes how far an attach gets, for its funnel."""

from pipeline.catalogue.funnels import later
from pipeline.engine.pool import Pool
from pipeline.engine.state import Transaction
from pipeline.engine.system import System, in_rat
from pipeline.events import Signalling

_STEPS = {
    "AuthenticationRequest": "authentication_request",
    "AuthenticationResponse": "authentication_response",
    "SecurityModeCommand": "security_command",
    "SecurityModeComplete": "security_complete",
}


def _note(pool: Pool, transaction: Transaction | None, event: Signalling) -> None:
    call = None if transaction is None else pool.state.calls.get(transaction.call)
    if call is None or "attach" not in call.pending:
        return
    row = call.pending["attach"].row
    if event.message == "InitialContextSetupRequest":
        row.step = "context_request"
    elif event.nas:
        row.step = later(row.step, _STEPS.get(event.nas[0].message, ""))


_CARRIERS = ("DownlinkNASTransport", "UplinkNASTransport", "DLInformationTransfer", "ULInformationTransfer")

SYSTEM = System(watches=in_rat("lte", dict.fromkeys((*_CARRIERS, "InitialContextSetupRequest"), _note)))
