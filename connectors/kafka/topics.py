"""The topics, and how they are made when they are missing."""

from dataclasses import dataclass

DEFAULT_PREFIX = "cellwatch"

_HOUR_MS = 3_600_000


@dataclass(frozen=True)
class Layout:
    partitions: int
    retention_hours: int

    def configs(self, replicas: int) -> dict[str, str]:
        return {
            "cleanup.policy": "delete",
            "retention.ms": str(self.retention_hours * _HOUR_MS),
            # Only closed segments expire, and by default one stays open for a week.
            "segment.ms": str(_HOUR_MS),
            # Retention then counts from arrival, whatever the clock of a producer says.
            "message.timestamp.type": "LogAppendTime",
            "min.insync.replicas": "2" if replicas > 2 else "1",
        }


@dataclass(frozen=True)
class Topics:
    prefix: str = DEFAULT_PREFIX

    @property
    def events(self) -> str:
        return f"{self.prefix}.events"

    @property
    def results(self) -> str:
        return f"{self.prefix}.results"

    @property
    def dead_letter(self) -> str:
        return f"{self.prefix}.dead-letter"

    def layouts(self) -> dict[str, Layout]:
        """Events and dead letters hold IMSIs, so they are kept for a day only."""
        return {
            self.events: Layout(partitions=12, retention_hours=24),
            self.results: Layout(partitions=6, retention_hours=72),
            self.dead_letter: Layout(partitions=1, retention_hours=24),
        }
