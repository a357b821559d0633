"""Cells in which nobody connects any more."""

from math import log2

from msgspec import Struct, field

from pipeline.alerts.rules import HOUR, LONGEST, MINUTE

#: A UE has reached the cell. Paging and handover requests also count in a cell that is dead.
ARRIVALS = ("s1_connection", "rrc_setup", "path_switch", "s1_ho_in_execution")

#: So many connections must have stayed away. By chance that has a probability of exp(-30).
_MISSING = 30
_SMOOTHING = 1 / 15
#: A long pause is remembered for about a day.
_PAUSE_DECAY = 0.97
_STEPS_PER_DOUBLING = 8


class Traffic(Struct, array_like=True, gc=False):
    source: str
    heard_at: int
    #: Connections a minute, as of `heard_at`, and the same for the whole pool.
    rate: float = 0
    pool_rate: float = 0
    #: Minutes since then, and the connections they should have had.
    quiet: int = 0
    missing: float = 0
    longest_pause: float = 0
    this_hour: int = 0
    #: Connections in each hour of the last two days, on a logarithmic scale. 0 is not known.
    hours: bytearray = field(default_factory=lambda: bytearray(48))

    def usual_rate(self, now: int) -> float:
        """What the time of day promises. Around the hours when a mall is shut, that is nothing."""
        hour = now // HOUR
        levels = (
            max(self.hours[each % 48], self.hours[(each + 24) % 48]) for each in range(hour - 1, hour + 2)
        )
        known = [(2 ** ((level - 1) / _STEPS_PER_DOUBLING) - 1) / 60 for level in levels if level]
        return min([self.rate, *known])


class Cells(Struct):
    traffic: dict[str, Traffic] = {}
    rate: float = 0
    minutes_this_hour: int = 0

    def observe(self, arrivals: dict[str, dict[str, int]], now: int) -> set[str]:
        """Takes a minute's connections by working source and cell. Returns the oddly quiet cells."""
        counts: dict[str, int] = {}
        for source, cells in arrivals.items():
            for cell, count in cells.items():
                counts[cell] = counts.get(cell, 0) + count
                if traffic := self.traffic.get(cell):
                    traffic.source = source
                elif cell:
                    self.traffic[cell] = Traffic(source, now)
        total = sum(counts.values())
        self.rate += (total - self.rate) * _SMOOTHING
        self.minutes_this_hour += 1
        drowsy = set()
        for cell, traffic in self.traffic.items():
            if count := counts.get(cell, 0):
                self._heard(traffic, count, now)
            elif traffic.source not in arrivals:
                traffic.quiet, traffic.missing = 0, 0
            else:
                traffic.quiet += 1
                # When the whole pool grows quiet, as at night, so may the cell.
                traffic.missing += traffic.usual_rate(now) * min(total / (traffic.pool_rate or 1), 1)
                if traffic.missing > 2:
                    drowsy.add(cell)
        return drowsy

    def _heard(self, traffic: Traffic, count: int, now: int) -> None:
        if traffic.quiet and traffic.missing < _MISSING:
            traffic.rate *= (1 - _SMOOTHING) ** traffic.quiet
            traffic.longest_pause = max(traffic.longest_pause, traffic.quiet)
        # One crowd passing through says little about the next minutes.
        traffic.rate += (min(count, 4 * traffic.rate + 10) - traffic.rate) * _SMOOTHING
        traffic.pool_rate, traffic.heard_at = self.rate, now
        traffic.quiet, traffic.missing = 0, 0
        traffic.this_hour += count

    def is_asleep(self, cell: str, quiet_minutes: int) -> bool:
        traffic = self.traffic[cell]
        return traffic.missing >= _MISSING and traffic.quiet >= max(quiet_minutes, 2 * traffic.longest_pause)

    def end_hour(self, hour_start: int) -> None:
        minutes, self.minutes_this_hour = self.minutes_this_hour, 0
        for cell, traffic in list(self.traffic.items()):
            # A night's closure is learnt, a fault of days is not.
            if minutes >= 30 and traffic.quiet * MINUTE < 16 * HOUR:
                level = 1 + round(_STEPS_PER_DOUBLING * log2(1 + traffic.this_hour * 60 / minutes))
                traffic.hours[hour_start // HOUR % 48] = min(level, 255)
            traffic.this_hour = 0
            traffic.longest_pause *= _PAUSE_DECAY
            if abs(hour_start - traffic.heard_at) > LONGEST:
                del self.traffic[cell]
