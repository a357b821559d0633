"""A small network whose counts follow from arithmetic, and a quick way to load it."""

import json

from connectors.config import Config
from connectors.input_format import ReadOptions
from connectors.store.ledger import Ledger
from connectors.store.schema import tables
from jobs.run.alerting import Alerting
from jobs.run.context import Context
from jobs.run.outcome import Outcome
from jobs.run.runner import Runner, start_decoder
from jobs.run.shards import Shards
from tests.stores import rows_of

START_US = 1_700_000_000_000_000
KEY = b"a key for tests, 32 bytes long.."

#: Between them they read every table of results.
VIEWS = (
    *("messages", "procedures", "calls", "mdt_samples", "rejects", "data_quality", "cells"),
    *("kpis", "kpis_hourly", "kpis_daily", "kpis_network", "kpis_by_handset", "kpis_by_handset_hourly"),
    *("failure_causes", "failure_causes_hourly", "failure_causes_daily", "failure_causes_network"),
    *("delays_hourly", "delays_network_hourly"),
)


def imsi(number):
    return f"00101{7_654_300_000 + number}"


def attach(number, at_s, cell="001-01-257", rejected=False, source="probe"):
    """One connection. It is accepted after 2 s and released after 10 s, or rejected with emm:11."""
    ids = {"enb_ue_id": number, "mme_ue_id": 1000 + number}

    def event(after_s, direction, message, **fields):
        ts_us = START_US + round((at_s + after_s) * 1e6) + number
        common = {"type": "signalling", "v": 1, "ts_us": ts_us, "source": source, "protocol": "s1ap"}
        return {**common, "link": f"enb {cell}", "direction": direction, "message": message, **fields}

    request = [{"message": "AttachRequest", "imsi": imsi(number)}]
    first = event(0, "uplink", "InitialUEMessage", enb_ue_id=number, cell=cell, tac=1, nas=request)
    if rejected:
        reject = [{"message": "AttachReject", "cause": "emm:11"}]
        middle = [event(2, "downlink", "DownlinkNASTransport", nas=reject, **ids)]
    else:
        accept, erabs = [{"message": "AttachAccept"}], [{"id": 5, "qci": 9}]
        middle = [
            event(2, "downlink", "InitialContextSetupRequest", nas=accept, erabs=erabs, **ids),
            event(3, "uplink", "InitialContextSetupResponse", erabs=[{"id": 5}], **ids),
            event(4, "uplink", "UplinkNASTransport", nas=[{"message": "AttachComplete"}], **ids),
        ]
    return [
        first,
        *middle,
        event(10, "downlink", "UEContextReleaseCommand", cause="nas:normal-release", **ids),
        event(11, "uplink", "UEContextReleaseComplete", **ids),
    ]


def as_lines(events):
    return [json.dumps(event) + "\n" for event in sorted(events, key=lambda event: event["ts_us"])]


def network(subscribers=40, source="probe"):
    """Lines of events: an attach every 3 s, every fourth rejected, the last one never answered."""
    events = [e for n in range(subscribers) for e in attach(n, 3 * n, rejected=n % 4 == 3, source=source)]
    return as_lines([*events, attach(subscribers, 3 * subscribers + 9, source=source)[0]])


def write(path, lines):
    path.write_text("".join(lines))
    return path


def load(store, *paths, replace=False, config=None, key=KEY, **reading):
    """What `cellwatch run` does, on a store that is already open."""
    config, options, outcome = config or Config(), ReadOptions(**reading), Outcome()
    with (
        start_decoder([str(path) for path in paths], options) as decoder,
        Shards(config.settings, key, options.workers, outcome.cpu_seconds) as shards,
    ):
        alerting = Alerting(config, notify=False)
        context = Context(Ledger(store), shards, outcome, config.settings, key, options, replace, alerting)
        runner = Runner(decoder, context)
        decoder.send(runner.endings())
        runner.run(None, config.rejects)
    return outcome


def empty(store):
    for table in tables.TABLES:
        if table is not tables.FACTS:
            store.client.command(f"TRUNCATE TABLE {table.name}")


def rows(store):
    return rows_of(store, VIEWS)


def rows_of_a_clean_run(store, *paths, **options):
    """Leaves the store empty."""
    empty(store)
    load(store, *paths, **options)
    found = rows(store)
    assert found["procedures"]
    empty(store)
    return found
