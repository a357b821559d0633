"""What the loads of one run share."""

import hmac
from dataclasses import dataclass, field
from functools import cached_property

import msgspec

from connectors.input_format import ReadOptions
from connectors.store.ledger import Ledger
from jobs.run.alerting import Alerting
from jobs.run.outcome import Outcome
from jobs.run.progress import Progress
from jobs.run.shards import Shards
from jobs.run.writer import Writer
from pipeline.records import Reject
from pipeline.settings import Settings

CLEAR = "clear"
REJECTS_SHOWN = 10


def describe(reject: Reject) -> str:
    return f"{reject.input}, {reject.place}: {reject.reason}"


def key_check(key: bytes) -> str:
    """Tells keys apart without giving one away."""
    return hmac.digest(key, b"key check", "sha256")[:8].hex()


@dataclass
class Context:
    ledger: Ledger
    shards: Shards
    outcome: Outcome
    settings: Settings
    key: bytes
    options: ReadOptions
    replace: bool
    alerting: Alerting
    writer: Writer = field(default_factory=Writer)
    progress: Progress = field(default_factory=Progress)

    @cached_property
    def identity(self) -> str:
        """Equal for two runs that give a subscriber the same name."""
        return CLEAR if self.settings.imsi == CLEAR else key_check(self.key)

    @cached_property
    def settings_digest(self) -> str:
        options = msgspec.structs.asdict(self.options)
        del options["workers"]
        # The options keep the order of their fields, as in the digests that are stored.
        ordered = msgspec.Raw(msgspec.msgpack.encode(options))
        content = msgspec.msgpack.encode((self.settings, ordered), order="deterministic")
        return hmac.digest(b"" if self.settings.imsi == CLEAR else self.key, content, "sha256")[:8].hex()

    def note_rejects(self, rejects: list[Reject]) -> None:
        outcome = self.outcome
        for reject in rejects[: max(REJECTS_SHOWN - outcome.rejects, 0)]:
            self.progress.warn(describe(reject))
        outcome.rejects += len(rejects)
        outcome.last_reject = rejects[-1] if rejects else outcome.last_reject
