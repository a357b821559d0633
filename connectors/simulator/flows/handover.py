"""X2, S1 and inter-RAT handover (TS 23.401, 5.5). Each flow returns whether the UE is still connected."""

from collections.abc import Callable
from typing import Any
from zlib import crc32

from connectors.simulator.flows import mdt, traffic
from connectors.simulator.flows.connection import (
    CORE_MS,
    MME_MS,
    Connection,
    drop_unnoticed,
    end_context,
    ids_only,
    release,
)
from connectors.simulator.flows.uu import Uu, new_c_rnti
from connectors.simulator.model.network import Cell, Site
from connectors.simulator.model.scenario import SECOND
from connectors.simulator.model.world import Flow
from connectors.simulator.wire.containers import source_to_target
from pipeline.records import CANCELLED, FAILURE, SUCCESS

_BETTER_CELL = "radioNetwork:handover-desirable-for-radio-reason"
BETTER_CELL_X2 = "radioNetwork:handover-desirable-for-radio-reasons"
_HANDED_OVER = "radioNetwork:successful-handover"
_TARGET_FULL = "radioNetwork:no-radio-resources-available-in-target-cell"
_TARGET_FAILED = "radioNetwork:ho-failure-in-target-EPC-eNB-or-target-system"
_CANCELLED = "radioNetwork:handover-cancelled"
_X2_EXPIRY, _S1_EXPIRY = "radioNetwork:tx2relocoverall-expiry", "radioNetwork:tS1relocoverall-expiry"

#: How long the source waits for the target's answer, and for the UE to arrive there.
_PREPARATION_TIMER, _OVERALL_TIMER = SECOND, 5 * SECOND
#: The share of UEs that a wrong neighbour entry sends to a cell that does not expect them.
_BROKEN_LOSSES = 0.8
#: The share of lost UEs whose handover the source cancels, before it releases them with a normal cause.
_CANCELLED_LOSSES = 0.4


def hand_over(connection: Connection, target: Cell) -> Flow[bool]:
    site = connection.cell.site
    if target.site is site:
        if target.id not in connection.world.conditions.sleeping:
            if connection.uu:
                yield from _within_enb(connection.uu, target)
            connection.cell = target
        return True
    connection.shown = connection.cell.id  # the UE history names it
    return (yield from (_over_x2 if target.site in site.x2_links else _over_s1)(connection, target))


def _within_enb(uu: Uu, target: Cell) -> Flow[None]:
    c_rnti = new_c_rnti(next(uu.world.serials))
    uu.ask("RRCConnectionReconfiguration", kind="handover", pci=target.pci, c_rnti=c_rnti)
    uu.count("intra_enb_handover", SUCCESS)
    yield uu.world.delay(40)
    uu.cell, uu.c_rnti = target, c_rnti
    uu.answer("RRCConnectionReconfigurationComplete")


def _landing(connection: Connection, target: Cell) -> Uu | None:
    """The radio connection that the target prepares."""
    return Uu(connection.world, connection.subscriber, target, connection.uu) if connection.uu else None


def _command(connection: Connection, landing: Uu | None) -> None:
    if connection.uu and landing:
        connection.uu.command_handover(landing)


def _arrive(landing: Uu | None) -> None:
    if landing:
        landing.answer("RRCConnectionReconfigurationComplete")


def _counter(connection: Connection, interface: str, target: Cell) -> Callable[[str, str, str], None]:
    """Counts a phase that ends alike for the source and the target."""
    source, group = connection.shown, connection.subscriber.plmn

    def count(phase: str, outcome: str, cause: str) -> None:
        connection.world.count(f"{interface}_ho_out_{phase}", source, group, outcome, cause)
        connection.world.count(f"{interface}_ho_in_{phase}", target.id, group, outcome, cause)

    return count


def _is_turned_down(connection: Connection, target: Cell) -> bool:
    return connection.is_refused(target) or connection.world.mishap(0.003)


def _gets_lost(connection: Connection, target: Cell) -> bool:
    world = connection.world
    if (connection.cell.id, target.id) in world.conditions.broken and world.random() < _BROKEN_LOSSES:
        return True
    return target.id in world.conditions.sleeping or world.mishap(0.003)


def _over_x2(connection: Connection, target: Cell) -> Flow[bool]:
    site = connection.cell.site
    x2_id = site.x2_ids.take()
    connected = yield from _x2_dialogue(connection, target, x2_id)
    site.x2_ids.release(x2_id)
    return connected


def _x2_dialogue(connection: Connection, target: Cell, x2_id: int) -> Flow[bool]:
    world, old, new = connection.world, connection.cell.site, target.site
    count = _counter(connection, "x2", target)
    landing = _landing(connection, target)

    def send(message: str, sender: Site, receiver: Site, **fields: Any) -> None:
        world.x2ap(message, sender, receiver, **fields)
        connection.record()
        if landing:
            landing.record()

    send(
        "HandoverRequest",
        old,
        new,
        enb_ue_id=x2_id,
        mme_ue_id=connection.mme_ue_id,
        gummei=connection.subscriber.mme.gummei,
        cause=BETTER_CELL_X2,
        source_cell=connection.cell.id,
        target_cell=target.id,
        erabs=connection.with_tunnels(connection.erabs, uplink=True),
        **mdt.job_fields(landing),
    )
    if world.mishap(0.002):
        yield _PREPARATION_TIMER
        send("HandoverCancel", old, new, enb_ue_id=x2_id, cause="radioNetwork:trelocprep-expiry")
        count("preparation", CANCELLED, "radioNetwork:trelocprep-expiry")
        return True
    yield world.delay(18)
    if _is_turned_down(connection, target):
        send("HandoverPreparationFailure", new, old, enb_ue_id=x2_id, cause=_TARGET_FULL)
        count("preparation", FAILURE, _TARGET_FULL)
        return True
    send("HandoverRequestAcknowledge", new, old, enb_ue_id=x2_id, erabs=traffic.admitted(connection, new))
    count("preparation", SUCCESS, "")
    _command(connection, landing)
    yield world.delay(5)
    send("SNStatusTransfer", old, new, enb_ue_id=x2_id)
    if _gets_lost(connection, target):
        yield _OVERALL_TIMER
        count("execution", FAILURE, _X2_EXPIRY)
        if world.random() < _CANCELLED_LOSSES:
            send("HandoverCancel", old, new, enb_ue_id=x2_id, cause=_X2_EXPIRY)
            yield world.delay(20)
            yield from drop_unnoticed(connection, _X2_EXPIRY)
        else:
            yield from end_context(connection, _X2_EXPIRY, FAILURE)
        return False
    yield world.delay(45)

    _arrive(landing)
    arrived = Connection(world, connection.subscriber, target, connection.mme_ue_id, landing)
    if not (yield from _switch_path(arrived, connection)):
        # 5.5.1.1.2: the MME detaches a UE whose path it cannot switch.
        count("execution", FAILURE, _TARGET_FAILED)
        connection.count("context_release", FAILURE, _TARGET_FAILED)
        connection.subscriber.deregister()
        yield from release(connection, _TARGET_FAILED)
        new.ue_ids.release(arrived.enb_ue_id)
        return False
    yield world.delay(4)
    traffic.forward(connection, new)
    send("UEContextRelease", new, old, enb_ue_id=x2_id)
    count("execution", SUCCESS, "")
    old.ue_ids.release(connection.enb_ue_id)
    connection.continue_as(arrived)
    connection.announce_trace()
    return True


def _switch_path(arrived: Connection, left: Connection) -> Flow[bool]:
    world = arrived.world
    world.s1ap(
        "PathSwitchRequest",
        "uplink",
        arrived.link,
        arrived.subscriber.mme,
        enb_ue_id=arrived.enb_ue_id,
        source_mme_ue_id=left.mme_ue_id,
        cell=arrived.cell.id,
        tac=arrived.cell.site.tac,
        erabs=ids_only(left.erabs),
    )
    arrived.claim()
    yield world.delay(CORE_MS)
    if world.mishap(0.001):
        arrived.down("PathSwitchRequestFailure", cause=_TARGET_FAILED)
        arrived.count("path_switch", FAILURE, _TARGET_FAILED)
        return False
    arrived.down("PathSwitchRequestAcknowledge")
    arrived.count("path_switch")
    return True


def _require(
    connection: Connection, handover_type: str, target: str, srvcc: bool = False
) -> dict[str, str | int]:
    """Sends Handover Required, and returns the fields that the MME passes on."""
    source = connection.cell.id
    container = source_to_target(handover_type, source, target, connection.mme_ue_id)
    fields: dict[str, str | int] = {
        "handover_type": handover_type,
        "cause": _BETTER_CELL,
        "source_cell": source,
        "target_cell": target,
        "container": crc32(container) or 1,
    }
    connection.up("HandoverRequired", srvcc=srvcc, **fields)
    return fields


def _over_s1(connection: Connection, target: Cell) -> Flow[bool]:
    world, mme = connection.world, connection.subscriber.mme
    count = _counter(connection, "s1", target)
    fields = _require(connection, "intralte", target.id)
    yield world.delay(MME_MS)
    new = Connection(world, connection.subscriber, target, uu=_landing(connection, target))
    world.s1ap(
        "HandoverRequest",
        "downlink",
        new.link,
        mme,
        mme_ue_id=new.mme_ue_id,
        erabs=connection.erabs,
        **fields,
        **mdt.job_fields(new.uu, without_consent=None),
    )
    new.claim()
    yield world.delay(22)
    if _is_turned_down(connection, target):
        world.s1ap("HandoverFailure", "uplink", new.link, mme, mme_ue_id=new.mme_ue_id, cause=_TARGET_FULL)
        new.claim()
        yield world.delay(MME_MS)
        connection.down("HandoverPreparationFailure", cause=_TARGET_FULL)
        count("preparation", FAILURE, _TARGET_FULL)
        new.free_ids()
        return True
    new.up("HandoverRequestAcknowledge", erabs=ids_only(connection.erabs))
    yield world.delay(MME_MS)
    connection.down("HandoverCommand", handover_type="intralte")
    count("preparation", SUCCESS, "")
    yield world.delay(5)
    if world.mishap(0.003):
        connection.up("HandoverCancel", cause=_CANCELLED)
        count("execution", CANCELLED, _CANCELLED)
        yield world.delay(MME_MS)
        connection.down("HandoverCancelAcknowledge")
        yield from release(new, _CANCELLED)
        return True
    _command(connection, new.uu)
    connection.up("ENBStatusTransfer")
    yield world.delay(MME_MS)
    new.down("MMEStatusTransfer")
    if _gets_lost(connection, target):
        yield _OVERALL_TIMER
        count("execution", FAILURE, _S1_EXPIRY)
        if world.random() < _CANCELLED_LOSSES:
            connection.up("HandoverCancel", cause=_S1_EXPIRY)
            yield world.delay(MME_MS)
            connection.down("HandoverCancelAcknowledge")
            yield from release(new, _S1_EXPIRY)
            yield from drop_unnoticed(connection, _S1_EXPIRY)
        else:
            yield from end_context(connection, _S1_EXPIRY, FAILURE)
            yield from release(new, _S1_EXPIRY)
        return False
    yield world.delay(45)
    _arrive(new.uu)
    new.up("HandoverNotify", cell=target.id, tac=target.site.tac)
    count("execution", SUCCESS, "")
    yield world.delay(150)
    yield from release(connection, _HANDED_OVER)
    connection.continue_as(new)
    connection.announce_trace()
    return True


def leave_for_umts(connection: Connection) -> Flow[bool]:
    """The UMTS cell is on the same mast. Its side of the handover is on Iu, and so not seen."""
    world = connection.world
    connection.shown = connection.cell.id
    srvcc = "voice" in world.scenario.systems and any(erab.qci == 1 for erab in connection.erabs)
    _require(connection, "ltetoutran", connection.cell.site.umts_cell, srvcc)
    yield world.delay(180)
    if world.mishap(0.015):
        connection.down("HandoverPreparationFailure", cause=_TARGET_FAILED)
        connection.fail(("s1_ho_out_preparation", *["srvcc"] * srvcc), _TARGET_FAILED)
        return True
    connection.down("HandoverCommand", handover_type="ltetoutran")
    connection.count("s1_ho_out_preparation")
    yield world.delay(500)
    connection.count("s1_ho_out_execution")
    if srvcc:
        connection.count("srvcc")
    connection.subscriber.away = True
    yield from release(connection, _HANDED_OVER)
    return False
