"""Call flows written message by message, as the specifications draw them."""

from collections import Counter
from itertools import accumulate

import msgspec

from pipeline.core import Core
from pipeline.events import Erab, Heartbeat, Measurement, Nas, Neighbour, Report, Signalling
from pipeline.records import Results
from pipeline.settings import Settings

KEY = b"a key for tests only, 32 bytes.."
CLEAR = Settings(imsi="clear")
#: 2026-03-01 10:00:00 UTC
START = 1_772_359_200

ALICE, BOB = "262010000000001", "311280000000002"
GUMMEI = "001-01-2-1"
INACTIVITY = "radioNetwork:user-inactivity"
RADIO_LOST = "radioNetwork:radio-connection-with-ue-lost"
NO_RESOURCES = "radioNetwork:radio-resources-not-available"
HANDED_OVER = "radioNetwork:successful-handover"
JOB = "001-01-00A1B2"


def guti(m_tmsi):
    return f"{GUMMEI}-{m_tmsi}"


def cell(enb, sector=1):
    return f"001-01-{enb * 256 + sector}"


class Tap:
    """Collects events. Each comes 10 ms after the one before, unless `wait` says otherwise."""

    def __init__(self, source="tap", pool="", start=START):
        self.events = []
        self.now = start * 1_000_000
        self.source, self.pool = source, pool

    def wait(self, seconds):
        self.now += round(seconds * 1_000_000)

    def send(self, message, protocol="s1ap", **fields):
        self.now += 10_000
        self.events.append(
            Signalling(1, self.now, self.source, self.pool, protocol=protocol, message=message, **fields)
        )

    def heartbeat(self, after=0, final=False):
        self.wait(after)
        self.events.append(Heartbeat(1, self.now, self.source, self.pool, final=final))

    def enb(self, number, message, direction="uplink", mme="mme", **fields):
        self.send(message, link=f"s1-{number}-{mme}", mme=mme, direction=direction, **fields)

    def page(self, enb, m_tmsi):
        self.enb(enb, "Paging", "downlink", s_tmsi=f"1-{m_tmsi}")

    def x2(self, sender, receiver, message, old_id=7, **fields):
        link = f"x2-{min(sender, receiver)}-{max(sender, receiver)}"
        self.send(
            message, "x2ap", link=link, sender=f"{sender}", receiver=f"{receiver}", enb_ue_id=old_id, **fields
        )

    def ue(self, enb=1, enb_ue_id=1, mme_ue_id=100, mme="mme"):
        return Ue(self, enb, enb_ue_id, mme_ue_id, mme)

    def traced(self, name="a", enb=1, ue_id=1, job=JOB):
        return TracedUe(self, name, enb, ue_id, job)

    def run(self, settings=CLEAR):
        return run(self.events, settings)


class Ue:
    """One S1 connection."""

    def __init__(self, tap, enb, enb_ue_id, mme_ue_id, mme):
        self.tap, self.enb, self.mme = tap, enb, mme
        self.ids = {"enb_ue_id": enb_ue_id, "mme_ue_id": mme_ue_id}
        self.place = {"cell": cell(enb), "tac": 40 + enb}

    def up(self, message, **fields):
        self.tap.enb(self.enb, message, "uplink", self.mme, **self.ids | fields)
        return self

    def down(self, message, **fields):
        self.tap.enb(self.enb, message, "downlink", self.mme, **self.ids | fields)
        return self

    def connect(self, *nas, **fields):
        return self.up("InitialUEMessage", mme_ue_id=None, nas=nas, **self.place | fields)

    def nas_up(self, message, **fields):
        return self.up("UplinkNASTransport", nas=(Nas(message, **fields),), **self.place)

    def nas_down(self, message, **fields):
        return self.down("DownlinkNASTransport", nas=(Nas(message, **fields),))

    def request_attach(self, **identity):
        return self.connect(Nas("AttachRequest", **identity), Nas("PDNConnectivityRequest", pti=1))

    def offer_context(self, m_tmsi):
        accept = Nas("AttachAccept", guti=guti(m_tmsi))
        bearer = Nas("ActivateDefaultEPSBearerContextRequest", ebi=5, pti=1, qci=9)
        return self.down("InitialContextSetupRequest", erabs=(Erab(5, 9),), nas=(accept, bearer))

    def complete_attach(self, m_tmsi):
        self.offer_context(m_tmsi).up("InitialContextSetupResponse", erabs=(Erab(5),))
        complete = (Nas("AttachComplete"), Nas("ActivateDefaultEPSBearerContextAccept", ebi=5))
        return self.up("UplinkNASTransport", nas=complete, **self.place)

    def attach(self, imsi=ALICE, m_tmsi=1):
        return self.request_attach(imsi=imsi).complete_attach(m_tmsi)

    def request_service(self, m_tmsi=1):
        return self.connect(Nas("ServiceRequest"), s_tmsi=f"1-{m_tmsi}")

    def set_up_context(self, **fields):
        self.down("InitialContextSetupRequest", erabs=(Erab(5, 9),), **fields)
        return self.up("InitialContextSetupResponse", erabs=(Erab(5),))

    def resume(self, m_tmsi=1):
        return self.request_service(m_tmsi).set_up_context()

    def release(self, request=INACTIVITY, command="nas:normal-release"):
        if request:
            self.up("UEContextReleaseRequest", cause=request)
        return self.down("UEContextReleaseCommand", cause=command).up("UEContextReleaseComplete")


class TracedUe(Ue):
    """One connection in an eNB's own trace."""

    def __init__(self, tap, name, enb, ue_id, job):
        super().__init__(tap, enb, ue_id, 100 + ue_id, "mme")
        self.marks = {"ue": name, "cell": cell(enb), "trace_reference": job}

    def up(self, message, **fields):
        return super().up(message, traced="sent", **self.marks | fields)

    def down(self, message, **fields):
        return super().down(message, traced="received", **self.marks | fields)

    def _other(self, message, protocol, **fields):
        self.tap.send(message, protocol, link=f"{protocol}-{self.enb}", **self.marks | fields)
        return self

    def says(self, message, **fields):
        return self._other(message, "rrc", direction="uplink", traced="received", **fields)

    def hears(self, message, protocol="rrc", **fields):
        return self._other(message, protocol, direction="downlink", traced="sent", **fields)

    def x2(self, traced, message, **fields):
        return self._other(message, "x2ap", traced=traced, enb_ue_id=7, **fields)

    def ask(self, cause="mo-Data"):
        return self.says("RRCConnectionRequest", establishment_cause=cause)

    def set_up_rrc(self, *nas, cause="mo-Data"):
        return self.ask(cause).hears("RRCConnectionSetup").says("RRCConnectionSetupComplete", nas=nas)

    def secure(self):
        return self.hears("SecurityModeCommand").says("SecurityModeComplete")

    def reconfigure(self, **fields):
        self.hears("RRCConnectionReconfiguration", transaction=1, **fields)
        return self.says("RRCConnectionReconfigurationComplete", transaction=1)

    def call(self, imsi=ALICE, **setup):
        """A service request, with an Identity Response that only RRC shows."""
        self.set_up_rrc(Nas("ServiceRequest")).connect(Nas("ServiceRequest"))
        self.says("ULInformationTransfer", nas=(Nas("IdentityResponse", imsi=imsi),))
        self.down("InitialContextSetupRequest", erabs=(Erab(5, 9),), **setup).secure().reconfigure()
        return self.up("InitialContextSetupResponse", erabs=(Erab(5),))

    def report(self, rsrp=-90.0, rsrq=-8.0, neighbour=None, **fields):
        neighbours = () if neighbour is None else (Neighbour(9, rsrp_dbm=neighbour),)
        report = Report(rsrp_dbm=rsrp, rsrq_db=rsrq, neighbours=neighbours, **fields)
        return self.says("MeasurementReport", reports=(report,))

    def measure(self, **values):
        self.tap.wait(0.01)
        self.tap.events.append(
            Measurement(1, self.tap.now, self.tap.source, self.tap.pool, **self.marks | values)
        )
        return self

    def move(self, sector):
        self.hears("RRCConnectionReconfiguration", kind="handover", pci=sector, c_rnti=70, transaction=2)
        self.marks["cell"] = self.place["cell"] = cell(self.enb, sector)
        return self.says("RRCConnectionReconfigurationComplete", transaction=2)

    def prepare(self, to, **fields):
        pair = {"source_cell": self.marks["cell"], "target_cell": cell(to), "mme_ue_id": 101}
        self.x2("sent", "HandoverRequest", **pair | fields).x2("received", "HandoverRequestAcknowledge")
        return self.hears("RRCConnectionReconfiguration", kind="handover", pci=99, transaction=3)

    def leave(self, to, **fields):
        return self.prepare(to, **fields).x2("sent", "SNStatusTransfer").x2("received", "UEContextRelease")

    def come(self, source, **fields):
        pair = {"source_cell": cell(source), "target_cell": self.marks["cell"], "mme_ue_id": 101}
        self.x2("received", "HandoverRequest", **pair | fields).x2("sent", "HandoverRequestAcknowledge")
        self.says("RRCConnectionReconfigurationComplete", transaction=3)
        self.up("PathSwitchRequest", mme_ue_id=None, source_mme_ue_id=101, erabs=(Erab(5),), **self.place)
        return self.down("PathSwitchRequestAcknowledge").x2("sent", "UEContextRelease")


def join(batches):
    whole = Results()
    for batch in batches:
        for name in Results.__struct_fields__:
            if isinstance(getattr(batch, name), list):
                getattr(whole, name).extend(getattr(batch, name))
    return Rows(whole)


def run(events, settings=CLEAR, kind=Core):
    core = kind(settings, KEY)
    return join([core.step(events), core.finish()])


class Rows:
    def __init__(self, results):
        self.results = results
        self.calls = sorted(results.calls, key=lambda call: call.started_at)

    def of(self, procedure, *columns):
        rows = sorted(
            (r for r in self.results.procedures if r.procedure == procedure), key=lambda r: r.started_at
        )
        if len(columns) == 1:
            return [getattr(row, columns[0]) for row in rows]
        return [tuple(getattr(row, column) for column in columns) for row in rows]

    def outcomes(self, procedure):
        return self.of(procedure, "outcome", "cause")

    def kpi(self, name, **where):
        counters = [
            counter
            for counter in self.results.counters
            if counter.kpi == name and all(getattr(counter, key) == value for key, value in where.items())
        ]
        return sum(c.numerator for c in counters), sum(c.denominator for c in counters)

    def quality(self, name):
        return sum(row.count for row in self.results.quality if row.name == name)

    def canonical(self):
        """Rows as multisets and increments as sums: what a store would hold."""
        tables = {}
        for name in (
            "messages",
            "procedures",
            "calls",
            "samples",
            "trace_legs",
            "mobility_events",
            "forwardings",
        ):
            tables[name] = Counter(map(msgspec.json.encode, getattr(self.results, name)))
        for name in Results.__struct_fields__:
            rows = getattr(self.results, name)
            for row in rows if isinstance(rows, list) and name != "load_counters" else ():
                summed, values = getattr(row, "SUMMED", ()), msgspec.structs.asdict(row)
                key = tuple(value for field, value in values.items() if field not in summed)
                for field in summed if "heartbeats" not in key else ():
                    tables.setdefault(name, Counter())[key, field] += values[field]
        tables["load_counters"] = self._cell_load()
        return {name: Counter({key: n for key, n in rows.items() if n}) for name, rows in tables.items()}

    def _cell_load(self):
        by_place = {}
        for row in self.results.load_counters:
            by_place.setdefault((row.minute, row.source, row.cell, row.measure), []).append(row)
        found = Counter()
        for place, rows in by_place.items():
            changes = Counter()
            for row in rows:
                for at, change in zip(row.change_ms, row.changes, strict=True):
                    changes[at] += change
            together = [1000 * count for count in accumulate(changes[at] for at in sorted(changes))]
            weight = max(sum(row.weight for row in rows), *(row.watched_ms for row in rows))
            found[
                place, sum(row.total for row in rows), weight, max([row.peak for row in rows] + together)
            ] = 1
        return found
