"""Radio link failures, and handovers at the wrong time or to the wrong cell (TS 36.300, 22.4.2).

Each flow returns whether the UE is still connected.
"""

from connectors.simulator.flows import handover, mdt
from connectors.simulator.flows.connection import UE_LOST, Connection, end_context
from connectors.simulator.flows.uu import Uu
from connectors.simulator.model.network import EARFCN, Cell
from connectors.simulator.model.radio import level_of
from connectors.simulator.model.scenario import SECOND, FaultKind
from connectors.simulator.model.world import Flow
from pipeline.events import Report
from pipeline.records import FAILURE

#: The share of a relation's handovers that its fault spoils.
_SPOILT = 0.6
#: A failure or a return within this time is put down to the handover before it.
_SOON = 5 * SECOND
#: A neighbour that is this much stronger drowns the serving cell.
_DROWNED_DB = 14
_REESTABLISHED = 0.3
#: How long the eNB keeps the context of a UE that it no longer hears.
_GUARD = 2 * SECOND
_LONGEST_SINCE_HANDOVER_MS = 102_300


def move(connection: Connection, target: Cell) -> Flow[bool]:
    """Event A3 has fired for `target`."""
    world, source = connection.world, connection.cell
    signals = world.signals(connection.subscriber)
    if connection.uu:
        mdt.report(connection.uu, signals)
    fault = world.conditions.relations.get((source.id, target.id))
    if fault == FaultKind.MISSING_NEIGHBOUR:
        drowned = level_of(target, signals) - level_of(source, signals) > _DROWNED_DB
        return not drowned or (yield from _fail_over(connection, target))
    if fault and world.random() >= _SPOILT:
        fault = None
    if fault == FaultKind.LATE_HANDOVER and not _just_left(connection):
        yield world.delay(600)
        return (yield from _fail_over(connection, target))
    if not (yield from _hand_over(connection, target)):
        return False
    if fault in (None, FaultKind.LATE_HANDOVER) or connection.cell is not target:
        return True
    yield world.delay(900)
    if fault == FaultKind.PING_PONG:
        if not (yield from _hand_over(connection, source)):
            return False
        yield _SOON
        return True
    if fault == FaultKind.EARLY_HANDOVER:
        return (yield from _fail_over(connection, source))
    nearby = (*(cell for cell, _ in signals), *source.site.cells)
    third = next(cell for cell in nearby if cell is not source and cell.site is not target.site)
    return (yield from _fail_over(connection, third))


def _just_left(connection: Connection) -> Cell | None:
    cell, when = connection.came_from or (None, 0)
    return cell if connection.world.now - when < _SOON else None


def _hand_over(connection: Connection, target: Cell) -> Flow[bool]:
    world, source = connection.world, connection.cell
    returning = _just_left(connection) is target
    connected = yield from handover.hand_over(connection, target)
    if connected and connection.cell is target:
        connection.came_from = (source, world.now)
        if returning:
            world.truth.mobility["ping_pong", target.id, source.id] += 1
    return connected


def _keep_report(connection: Connection, retried_in: Cell | None) -> None:
    if (uu := connection.uu) is None:
        return
    world = connection.world
    reading = mdt.read(uu, world.signals(connection.subscriber))
    for neighbour in reading.neighbours:
        neighbour.arfcn = EARFCN
    report = Report(
        "rlf", world.now, uu.cell.id, None, reading.rsrp, reading.rsrq, neighbours=reading.neighbours,
        location=reading.location() if uu.located else None, failure="rlf",
        reestablishment_cell=retried_in.id if retried_in else "",
    )  # fmt: skip
    if connection.came_from:
        cell, when = connection.came_from
        report.previous_cell = cell.id
        report.since_handover_ms = min((world.now - when) // 100_000 * 100, _LONGEST_SINCE_HANDOVER_MS)
    connection.subscriber.failure_report = report


def _ask_to_reestablish(uu: Uu, failed: Uu) -> Flow[None]:
    uu.up(
        "RRCConnectionReestablishmentRequest",
        cause="rrc:otherFailure",
        pci=failed.cell.pci,
        c_rnti=failed.c_rnti,
    )
    yield uu.world.delay(12)


def lose_link(connection: Connection) -> Flow[bool]:
    """The signal has faded. Some UEs find their cell again."""
    world, uu = connection.world, connection.uu
    recovers = world.random() < _REESTABLISHED
    if uu:
        mdt.report(uu, world.signals(connection.subscriber))
    yield world.delay(400)
    _keep_report(connection, connection.cell if recovers else None)
    if not recovers:
        yield _GUARD
        yield from end_context(connection, UE_LOST, FAILURE)
    elif uu:
        yield from _ask_to_reestablish(uu, uu)
        uu.ask("RRCConnectionReestablishment")
        yield world.delay(25)
        uu.answer("RRCConnectionReestablishmentComplete")
        uu.count("reestablishment", "success")
        yield from uu.reconfigure()
        yield from mdt.fetch_reports(uu)
    return recovers


def _fail_over(connection: Connection, found: Cell) -> Flow[bool]:
    """The link fails, and the UE turns to a cell of another eNB, which does not have its context."""
    world, failed, left = connection.world, connection.cell, _just_left(connection)
    if left is None:
        world.truth.mobility["too_late", failed.id, found.id] += 1
    else:
        world.truth.mobility["too_early" if left is found else "wrong_cell", left.id, failed.id] += 1
    _keep_report(connection, found)
    yield world.delay(150)
    if connection.uu:
        attempt = Uu(world, connection.subscriber, found)
        yield from _ask_to_reestablish(attempt, connection.uu)
        attempt.down("RRCConnectionReestablishmentReject")
        attempt.count("reestablishment", "rejected")
    if failed.site in found.site.x2_links:
        c_rnti = connection.uu.c_rnti if connection.uu else 100 + connection.enb_ue_id % 900
        world.x2ap(
            "RLFIndication", found.site, failed.site, pci=failed.pci, c_rnti=c_rnti, target_cell=found.id
        )
        connection.record()
        yield world.delay(8)
        if left and left.site in failed.site.x2_links:
            world.x2ap(
                "HandoverReport", failed.site, left.site, cause=handover.BETTER_CELL_X2,
                kind="hoTooEarly" if left is found else "hoToWrongCell", source_cell=left.id,
                target_cell=failed.id, cell="" if left is found else found.id,
            )  # fmt: skip
            connection.record()
    yield _GUARD
    yield from end_context(connection, UE_LOST, FAILURE)
    return False
