"""Activity in, alerts out. It keeps each source's clock, and notices the ones that fall silent."""

from collections.abc import Iterable, Mapping
from math import ceil

import msgspec
from msgspec import Struct, field
from msgspec.structs import replace

from pipeline.alerts.alignment import Alignment, Epoch
from pipeline.alerts.board import Board
from pipeline.alerts.episodes import Report
from pipeline.alerts.rules import LONGEST, MINUTE, SECOND, Rules
from pipeline.alerts.tally import Tally
from pipeline.alerts.upgrades import keyed_by_kpi
from pipeline.alerts.watch import Watch
from pipeline.alerts.wording import CellName
from pipeline.errors import CellwatchError
from pipeline.records import Activity, Alert, Tick

STATE_VERSION = 2

#: A pause in which a source would have had this many outcomes puts its minute in doubt, or is a silence.
#: A connection makes about six.
_DOUBTFUL, _SILENT = 60, 200
_SHORTEST_PAUSE = 5 * SECOND
_SMOOTHING = 1 / 10
#: A short capture has no usual traffic to fall silent from.
_MINUTES_TO_KNOW = 10


class Source(Struct):
    pool: str
    name: str
    #: The starts of its first and its current minute, and the time of its latest message.
    first: int
    time: int
    heard: int
    watch: int = 0
    tally: Tally = field(default_factory=Tally)
    #: Outcomes a minute, and the minutes that this rests on.
    rate: float = 0
    minutes: int = 0
    #: Minutes to leave out: what was open when the messages stopped times out, through no fault of a cell.
    doubtful: int = 0
    ended: bool = False
    silence: Report | None = None
    #: A handset logs only while it is used, so a pause in its log is no silence.
    handset_log: bool = False


class _Version(Struct):
    version: int


class _State(_Version):
    #: By pool and name.
    sources: dict[str, dict[str, Source]] = {}
    watches: dict[int, Watch] = {}
    watches_begun: int = 0
    board: Board = field(default_factory=Board)
    #: By pool.
    alignments: dict[str, Alignment] = {}


class Detector:
    """The alerts depend on the activity alone: not on batches, on when state is saved, or on how the records
    of a pool's slots are grouped and interleaved.
    """

    def __init__(
        self, rules: Rules, names: Mapping[str, CellName] | None = None, saved: bytes | None = None
    ) -> None:
        self._rules = rules
        self._names = names or {}
        self._state = _State(STATE_VERSION)
        if saved is not None:
            version = msgspec.msgpack.decode(saved, type=_Version).version
            if version > STATE_VERSION:
                raise CellwatchError(f"the alert state has version {version}: it needs a newer cellwatch")
            self._state = msgspec.msgpack.decode(keyed_by_kpi(saved) if version == 1 else saved, type=_State)

    def step(self, activity: Iterable[Activity]) -> list[Alert]:
        alerts = []
        alignments = self._state.alignments
        for each in activity:
            alignment = alignments.get(each.pool) or alignments.setdefault(each.pool, Alignment())
            alerts += self._close(each.pool, alignment.add(each))
        return alerts

    def awaited(self) -> list[tuple[str, int]]:
        """The pool and epoch of each tick that some slots have yet to pass."""
        return [(pool, epoch) for pool, each in self._state.alignments.items() for epoch in each.awaited()]

    def stop_waiting(self, pool: str, epoch: int) -> list[Alert]:
        """Judges a pool up to a tick on the slots that have reported."""
        return self._close(pool, self._state.alignments.get(pool, Alignment()).release(epoch))

    def overdue(self, pool: str, name: str, seconds: float) -> list[Alert]:
        """Nothing has come from a source for so long, which its own clock cannot tell.

        The alert is the one that the gap in its times will show when it returns.
        """
        source = self._state.sources[pool][name]
        if seconds * SECOND > LONGEST:
            return self._forget(source)
        heard = source.time if source.time - source.heard < MINUTE else source.heard
        return self._post(self._silence(source, heard, source.time + int(seconds * SECOND)))

    def finish(self) -> list[Alert]:
        """The input has ended. A source that stopped well before the others had fallen silent."""
        alerts = []
        for pool, alignment in self._state.alignments.items():
            alerts += self._close(pool, alignment.release())
        sources = self._sources()
        for source in sources:
            # Each measured by its own clock, which may be wrong.
            behind = max(
                min(other.time - source.time, (other.time - other.first) - (source.time - source.first))
                for other in sources
                if other.first <= source.time or other is source
            )
            alerts += self.overdue(source.pool, source.name, min(behind, LONGEST) / SECOND)
        return alerts

    def configure(self, rules: Rules, names: Mapping[str, CellName]) -> list[Alert]:
        """Changes the rules and keeps the state. Returns the alerts that a silence now covers or frees."""
        self._rules, self._names = rules, names
        return self._state.board.write(list(self._state.board.incidents), rules, names)

    def sources(self) -> list[tuple[str, str]]:
        """The pool and name of each."""
        return [(source.pool, source.name) for source in self._sources()]

    def firing(self, live: bool = False) -> list[Alert]:
        """`live` leaves out those that an input left open when it ended."""
        state, keys = self._state, set()
        for source in self._sources():
            if source.silence:
                keys.add(source.silence.key)
            if not source.ended:
                keys.update(episode.key for episode in state.watches[source.watch].episodes)
        incidents = (each for each in state.board.incidents if not (live and keys.isdisjoint(each.reports)))
        return [incident.alert for incident in incidents if incident.alert]

    def save(self) -> bytes:
        """State for a later `Detector`. It holds subscribers as the core names them."""
        return msgspec.msgpack.encode(self._state)

    def _sources(self) -> list[Source]:
        return [source for pool in self._state.sources.values() for source in pool.values()]

    def _post(self, reports: list[Report], cells: int = 0) -> list[Alert]:
        return self._state.board.post(reports, cells, self._rules, self._names) if reports else []

    def _close(self, pool: str, epochs: list[Epoch]) -> list[Alert]:
        alerts = []
        for epoch in epochs:
            for name, tally in epoch.tallies.items():
                if source := self._state.sources.get(pool, {}).get(name):
                    source.tally.add(tally.in_order())
            if epoch.tick:
                alerts += self._tick(pool, epoch.source, epoch.tick)
        return alerts

    def _tick(self, pool: str, name: str, tick: Tick) -> list[Alert]:
        now = tick.minute * SECOND
        peers = self._state.sources.setdefault(pool, {})
        source = peers.get(name) or peers.setdefault(name, Source(pool, name, now, now, now))
        source.handset_log = tick.handset_log
        reports = []
        for peer, heard in sorted(tick.heard.items()):
            if peer in peers:
                reports += self._hear(peers[peer], heard)
        if source.silence and source.silence.fired_at > now > source.time:
            reports += self._end_silence(source, now)  # its data was only held up on the way
        if source.ended:
            source.tally = Tally()
        source.ended = tick.final
        if tick.final:
            return self._post(reports)
        if now != source.time - MINUTE:  # else a few events are out of order
            source.time = now
        reports += self._assign(source)
        watch = self._state.watches[source.watch]
        if now > watch.time or now < watch.time - MINUTE:
            members = [peers[name] for name in sorted(peers) if peers[name].watch == watch.number]
            handsets = {member.name for member in members if member.handset_log}
            reports += watch.close_minute(
                self._take_tallies(members, watch.time + MINUTE), handsets, self._rules
            )
            watch.move_to(now)
            for member in members:
                if now - member.heard <= LONGEST:
                    reports += self._silence(member, member.heard, now)
        return self._post(reports, len(watch.cells.traffic))

    def _hear(self, source: Source, heard: int) -> list[Report]:
        is_news, source.heard = heard != source.heard, heard
        if is_news and source.silence and heard // MINUTE != source.silence.started_at // MINUTE - 1:
            return self._end_silence(source, heard - heard % MINUTE)
        return []

    def _assign(self, source: Source) -> list[Report]:
        """Sources of a pool are judged together while their clocks agree. A late file is judged apart."""
        state = self._state
        own = state.watches.get(source.watch)
        in_step = [
            watch
            for watch in state.watches.values()
            if watch.pool == source.pool and abs(watch.time - source.time) <= MINUTE
        ]
        if own and in_step and in_step[0] is own:
            return []
        others = [each for each in state.sources[source.pool].values() if each is not source]
        mates = [each for each in others if each.watch == source.watch]
        is_alone = own and all(each.ended or abs(each.time - own.time) > MINUTE for each in mates)
        if is_alone and not (in_step and in_step[0].number < source.watch):
            return []  # the watch follows its clock, and keeps its baselines
        if in_step:
            source.watch = in_step[0].number
        else:
            source.watch = state.watches_begun = state.watches_begun + 1
            state.watches[source.watch] = Watch(source.watch, source.pool, source.time)
        return state.watches.pop(own.number).abandon() if own and not mates else []

    def _take_tallies(self, members: list[Source], end: int) -> dict[str, Tally]:
        tallies = {}
        for source in members:
            tally, source.tally = source.tally, Tally()
            pause = end - source.heard
            if source.ended or (pause > _SHORTEST_PAUSE and source.rate * pause / MINUTE >= _DOUBTFUL):
                source.doubtful = 1
            elif source.doubtful:
                source.doubtful -= 1
            else:
                tallies[source.name] = tally
                source.minutes += 1
                source.rate += (tally.size() - source.rate) * max(_SMOOTHING, 1 / source.minutes)
        return tallies

    def _silence(self, source: Source, heard: int, now: int) -> list[Report]:
        if source.silence:
            source.silence = replace(source.silence, seen_at=max(now, source.silence.seen_at))
            return [source.silence]
        if (
            source.ended
            or source.handset_log
            or not self._rules.silent_probes
            or source.minutes < _MINUTES_TO_KNOW
            or source.rate < 1
        ):
            return []
        started_at = heard - heard % MINUTE + MINUTE
        fired_at = started_at + max(self._rules.quiet_minutes, ceil(_SILENT / source.rate)) * MINUTE
        if now < fired_at:
            return []
        cells = self._state.watches[source.watch].cells.traffic.values()
        source.silence = Report(
            key=f"{source.pool} {source.name} {started_at}",
            scope="source",
            place=source.name,
            kind="silent_probe",
            severity="critical",
            started_at=started_at,
            fired_at=fired_at,
            seen_at=now,
            cells=sum(traffic.source == source.name for traffic in cells),
        )
        return [source.silence]

    def _end_silence(self, source: Source, time: int, expired: bool = False) -> list[Report]:
        silence, source.silence = source.silence, None
        if silence is None:
            return []
        return [replace(silence, resolved_at=max(time, silence.fired_at), expired=expired)]

    def _forget(self, source: Source) -> list[Alert]:
        state = self._state
        reports = self._end_silence(source, source.time + LONGEST, expired=True)
        peers = state.sources[source.pool]
        del peers[source.name]
        if source.watch and all(peer.watch != source.watch for peer in peers.values()):
            reports += state.watches.pop(source.watch).abandon()
        if not peers:
            del state.sources[source.pool]
            state.alignments.pop(source.pool, None)
        return self._post(reports)
