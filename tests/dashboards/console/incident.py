"""A small simulated incident whose names try to be markup, SQL and formulas, and the simulator's truth."""

import csv
from functools import cache

import msgspec

from connectors.simulator import Fault, FaultKind, Scenario
from connectors.simulator.files import write_description
from tests.simulations import simulated
from tests.stores import cellwatch

SCENARIO = Scenario(
    sites=3,
    subscribers=150,
    duration=600,
    background=5,
    faults=(Fault(FaultKind.CONGESTED_CELL, start=180),),
)
KEY = "a key for the console's tests"
CELL_NAME = 'O\'Hare "N" <img src=//example.invalid/x onerror=alert(1)></script>'
GROUP = "=1+1 'a' <b>&amp; {x:String} 5%s \\"


@cache
def truth():
    return simulated(SCENARIO).truth


def congested():
    return truth().faults[0].cell


def an_imsi():
    return next(nas.imsi for message in simulated(SCENARIO).messages for nas in message.nas if nas.imsi)


def attempts(procedure, cell=None, group=None, outcomes=("success", "failure", "timeout", "cancelled")):
    """`group` is a home PLMN."""
    return sum(
        count
        for (name, where, whose, outcome, _), count in truth().attempts.items()
        if name == procedure and cell in (None, where) and group in (None, whose) and outcome in outcomes
    )


def load(folder):
    """Gives the store's folder."""
    run = simulated(SCENARIO)
    config = write_description(folder, run.simulation.network)
    group = f'[[groups]]\nname = {msgspec.json.encode(GROUP).decode()}\nprefixes = ["310014"]\n'
    config.write_text(f"{config.read_text()}\n{group}")
    rows = list(csv.reader((folder / "cells.csv").read_text().splitlines()))
    with (folder / "cells.csv").open("w", newline="") as file:
        csv.writer(file).writerows(
            [row[0], CELL_NAME, *row[2:]] if row[0] == congested() else row for row in rows
        )
    (folder / "events.jsonl").write_bytes(msgspec.json.Encoder().encode_lines(run.events))
    arguments = [folder / "events.jsonl", "--config", config, "--store", folder / "store"]
    cellwatch("run", *arguments, env={"CELLWATCH_KEY": KEY})
    return folder / "store"
