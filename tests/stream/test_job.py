"""The KPI job on real Kafka and Flink. A job takes long to start, so each test asks much of one."""

import os
import signal
from collections import Counter
from dataclasses import replace

import msgspec
import pytest
import trustme
from confluent_kafka import KafkaException
from confluent_kafka.admin import AclBinding, AdminClient, ResourceType
from msgspec.structs import astuple

from connectors.config import load_config, load_key
from connectors.kafka.cluster import ensure_topics
from connectors.kafka.publisher import Publisher
from connectors.runtime.broker import LocalBroker
from connectors.simulator import Fault, FaultKind, Scenario, Simulation
from connectors.simulator.model.scenario import SYSTEMS
from jobs.flink import keys
from jobs.flink.spec import MAX_PARALLELISM, job_name
from pipeline.core import Core
from pipeline.events import Measurement, Neighbour, Signalling
from pipeline.settings import Settings
from pipeline.sharding import SLOTS, ShardedCore
from tests import needs
from tests.brokers import eventually
from tests.compatibility import savepoint as released
from tests.compatibility.make import KEY
from tests.connectors.kafka.test_security import identity
from tests.pipeline.flows import ALICE, START, Tap, join
from tests.simulations import ALL_SYSTEMS
from tests.stores import cellwatch
from tests.stream.harness import PATIENCE, VIEWS, Job, run_on_files, send, singly
from tests.topics import events_in, flags, records_in, service

pytestmark = pytest.mark.stream

RESET = "misc:hardware-failure"


def network(seed, duration=240, **options):
    """Two of its eNBs reset their S1 link on the way."""
    faults = (Fault(FaultKind.CONGESTED_CELL), Fault(FaultKind.BROKEN_NEIGHBOUR))
    scenario = Scenario(seed, sites=6, duration=duration, faults=faults, background=5, **options)
    events = list(Simulation(scenario).events())
    for third in (1, 2):
        after = range(len(events) * third // 3, len(events))
        at = next(at for at in after if getattr(events[at], "message", "") == "InitialUEMessage")
        place = {name: getattr(events[at], name) for name in ("ts_us", "source", "link", "mme", "direction")}
        events.insert(at, Signalling(1, **place, protocol="s1ap", message="Reset", cause=RESET))
    return events


def assert_rows_of_sharded_core(job):
    core = ShardedCore(Settings(), load_key(load_config(None)))
    expected, found = join([core.step(events_in(job.kafka))]).canonical(), join([job.results()]).canonical()
    assert found.keys() == expected.keys()
    for name, rows in expected.items():
        assert (name, list(found[name] - rows)[:3], list(rows - found[name])[:3]) == (name, [], [])


def slots_by_subtask(job):
    shards = job.flink.rest.call(f"/jobs/{job.id}")["vertices"][-1]
    path = f"/jobs/{job.id}/vertices/{shards['id']}/metrics"
    names = [each["id"] for each in job.flink.rest.call(path) if each["id"].endswith(".cellwatch.slots")]
    return sorted(int(each["value"]) for each in job.flink.rest.call(f"{path}?get={','.join(names)}"))


def write_events(path, events):
    path.write_bytes(msgspec.json.Encoder().encode_lines(events))
    return path


def assert_same(stored, expected):
    for view, rows in expected.items():
        assert len(rows) > 10, view
        assert (view, len(stored[view])) == (view, len(rows))
        assert [(ours, theirs) for ours, theirs in zip(stored[view], rows, strict=True) if ours != theirs][
            :3
        ] == []


def test_captures_and_a_simulated_network_give_the_rows_of_run(job, tmp_path):
    captures = sorted(needs.shared("captures").glob("*.pcap*"))
    all_systems = Simulation(ALL_SYSTEMS).events()
    simulated = write_events(tmp_path / "simulated.jsonl", list(all_systems))
    views = [*VIEWS, "peers_hourly", "bearer_traffic", "user_plane", "cell_load", "funnels", "kpis_by_csg"]
    third_party = network(1, duration=60)
    job.submit("--parallelism", 2)

    cellwatch("probe", *captures, simulated, *flags(job.kafka), "--state", tmp_path / "probe")
    send(job.kafka, singly(third_party))
    inputs = [*captures, simulated, write_events(tmp_path / "third.jsonl", third_party)]
    expected = run_on_files(tmp_path / "expected", *inputs, views=views)

    job.until(job.has_caught_up)
    tasks = job.flink.rest.call(f"/jobs/{job.id}")["vertices"]
    assert [task["parallelism"] for task in tasks] == [2, 2, 2]
    assert (
        "already running"
        in cellwatch("job", "kpi", *flags(job.kafka), "--flink", job.flink.rest.url, code=1).stderr
    )
    job.stop()
    assert_same(job.stored(views), expected)


def test_no_row_is_lost_or_doubled_through_kills_and_a_rescale(job, broker, tmp_path):
    pools = [
        network(1, systems=frozenset(SYSTEMS)),
        network(2, systems=frozenset(SYSTEMS), ciphered=True, mmes=2),
        network(3, duration=90, radio=True, traced=0.1),
    ]
    files = [write_events(tmp_path / f"{number}.jsonl", pool) for number, pool in enumerate(pools)]
    # Each part ends in the middle of many calls.
    parts = iter(
        [event for pool in pools for event in pool[len(pool) * n // 8 : len(pool) * (n + 1) // 8]]
        for n in range(8)
    )

    def publish():
        with Publisher(job.kafka) as publisher:
            publisher.publish(next(parts))

    def written():
        return len(job.results().procedures)

    def recovered():
        try:
            return job.flink.rest.state(job.id) == "RUNNING" and job.has_caught_up()
        except KafkaException:
            return False

    load = ["load", *flags(job.kafka), "--store", tmp_path / "store"]
    job.submit("--parallelism", 2)
    with service(*load) as loader:
        publish()
        job.until(lambda: written() and job.has_caught_up())
        eventually(lambda: loader.metric("load_rows_total", kind="procedures"))
        publish()
        os.kill(job.flink.task_manager.pid, signal.SIGKILL)
        publish()
        job.flink.start_task_manager()
        eventually(lambda: job.failures() and recovered(), PATIENCE)
        loader.kill()

    with service(*load) as loader:
        eventually(lambda: loader.health()[0] == 200)
        publish()
        broker.restart()
        publish()
        eventually(recovered, PATIENCE)
        loader.kill()

    publish()
    savepoint = job.stop()
    state = b"".join(path.read_bytes() for path in savepoint.iterdir())
    imsis = {nas.imsi for event in pools[0] for nas in getattr(event, "nas", ()) if nas.imsi}
    assert imsis
    assert not any(imsi.encode() in state for imsi in imsis)

    publish()
    assert f"resumes from {savepoint}" in job.submit("--parallelism", 3).stderr
    publish()
    expected = run_on_files(tmp_path / "expected", *files)
    job.until(job.has_caught_up)
    # Flink has put each slot where its key was made to fall.
    groups = [keys.key_group(keys.slot_key(pool[0].source, slot)) for pool in pools for slot in range(SLOTS)]
    planned = sorted(Counter(group * 3 // MAX_PARALLELISM for group in groups).values())
    job.until(lambda: slots_by_subtask(job) == planned)
    job.stop()
    assert not (savepoint / "_metadata").exists()
    results = job.results()
    assert results.rejects == []
    shown = {row.procedure for row in results.procedures} | {row.cause for row in results.procedures}
    assert shown >= {"x2_ho_out_execution", "s1_ho_out_execution", "paging", RESET, "create_session"}
    assert all((results.samples, results.bearer_counters, results.load_counters))
    assert_rows_of_sharded_core(job)
    assert_same(job.stored(), expected)

    partitions = {"rows": set(), **{pool[0].source.encode(): set() for pool in pools}}
    for record in records_in(job.kafka, job.kafka.topics.results):
        partitions[record.key() if b'"activity":' in record.value() else "rows"].add(record.partition())
    assert [len(each) for each in partitions.values()] == [6, 1, 1, 1]


def attaching(source, pool="", start=START, enb=1):
    """One attach that succeeds, and one that is never answered."""
    tap = Tap(source, pool, start)
    tap.ue(enb, 1, 10 * enb).attach(ALICE, enb).release()
    tap.ue(enb, 2, 10 * enb + 1).request_attach(imsi="262010000000002")
    return tap


def outcomes(job, source):
    rows = job.results().procedures
    return sorted(row.outcome for row in rows if (row.source, row.procedure) == (source, "attach"))


@pytest.mark.parametrize("prefix", [released.PREFIX])
def test_an_older_savepoint_goes_on_and_bad_records_and_odd_sources_disturb_nobody(job, tmp_path):
    before, after = released.events("first"), released.events("second")
    send(job.kafka, [(b"read", b"before the savepoint")] * released.RECORDS_READ + singly(after), partition=0)
    job.submit("--from", released.extract(tmp_path), "--parallelism", 3, env=KEY)

    good = msgspec.json.encode(attaching("good").events[0])
    wide = Measurement(1, 1, "wide", cell="", neighbours=(Neighbour(),) * 200_000)
    poison = {
        "no value": (b"good", None),
        "not valid JSON": (b"\xff\xfe", b"\x80\x81\xfe\x00"),
        "no key": (None, good),
        "wrong key": (ALICE.encode(), good),
        "nested": (b"k" * 100_000, b"[" * 100_000),
        "`ts_us`": (b"good", b'{"type":"heartbeat","v":1,"ts_us":1e99,"source":"good"}'),
        "larger than 8 MiB": (b"good", b"x" * (20 << 20)),
    }
    for record in poison.values():
        send(job.kafka, [record], "zstd", partition=1)
    send(job.kafka, singly([wide]))

    # One pool: a probe that falls silent, one whose clock is ten years ahead, and a file two hours late.
    silent = attaching("silent", "north", enb=1)
    ahead = attaching("ahead", "north", START + 10 * 365 * 86400, enb=2)
    live = attaching("live", "north", enb=3)
    late = attaching("late", "north", START - 7200, enb=4)
    for tap in (ahead, live, late):
        tap.heartbeat(after=200)
        tap.heartbeat(after=10)
    for tap, codec in zip((silent, ahead, live, late), ("gzip", "snappy", "lz4", "zstd"), strict=True):
        send(job.kafka, singly(tap.events), codec)

    job.until(lambda: all(len(outcomes(job, source)) == 2 for source in ("ahead", "live", "late")))
    for source in ("ahead", "live", "late"):
        assert outcomes(job, source) == ["success", "timeout"]
    assert outcomes(job, "silent") == ["success"]
    job.until(lambda: job.metrics()["rejects"] >= len(poison) and job.has_caught_up())
    job.stop()

    results = job.results()
    core = Core(Settings(), KEY["CELLWATCH_KEY"].encode())
    core.step(before)
    carried_on = [row for row in results.procedures if row.source == after[0].source]
    assert len(carried_on) > 100
    assert sorted(map(astuple, carried_on), key=str) == sorted(
        map(astuple, core.step(after).procedures), key=str
    )

    counted = {row.source: row.minute for row in results.counters if row.kpi == "attach_success"}
    counted.pop(after[0].source, None)
    assert counted == {"silent": START, "live": START, "late": START - 7200, "ahead": START + 315_360_000}
    # Counting rules have changed since that release, so its input may replay to another number of rows.
    results.rejects = [each for each in results.rejects if not each.reason.startswith("replaying the")]
    rejects = {reject.place: reject.reason for reject in results.rejects}
    letters = records_in(job.kafka, job.kafka.topics.dead_letter)
    letters = {int(dict(letter.headers())["offset"]): letter for letter in letters}
    assert (len(results.rejects), len(letters)) == (len(poison) + 1, len(poison))
    assert "the limit is" in rejects["samples"]
    for offset, (reason, (key, value)) in enumerate(poison.items()):
        assert reason in rejects[f"partition 1, offset {offset}"]
        assert letters[offset].key() == (key and key[:1024])
        assert letters[offset].value() == (value and value[: 900 << 10])
    assert ALICE not in str(results)


def grant_documented_rights(kafka, user):
    topics, name = kafka.topics, job_name(kafka.prefix)
    rights = [
        ("topic", topics.events, "literal", "read"),
        *(
            ("topic", topic, "literal", right)
            for topic in (topics.results, topics.dead_letter)
            for right in ("read", "write")
        ),
        ("group", name, "literal", "read"),
        (ResourceType.TRANSACTIONAL_ID, name, "prefixed", "write"),
    ]
    rules = [AclBinding(*resource, f"User:{user}", "*", right, "allow") for *resource, right in rights]
    admin = AdminClient({"bootstrap.servers": kafka.servers, "log_level": 0})
    for granted in admin.create_acls(rules).values():
        granted.result()


def test_over_sasl_ssl_a_silent_source_is_ended_but_not_by_an_outage(flink, job, tmp_path):
    password, key = 'pass"word\\-4711', "pseudonym-key-4711-4711"
    authority = trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    properties = {
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": str(identity(authority, "127.0.0.1", tmp_path / "broker.pem")),
        "sasl.enabled.mechanisms": "PLAIN",
        "listener.name.sasl_ssl.plain.sasl.jaas.config": "org.apache.kafka.common.security.plain."
        r'PlainLoginModule required user_job="pass\"word\\-4711";',
        "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
        "super.users": "User:ANONYMOUS",
    }
    with LocalBroker(tmp_path / "kafka", listeners=["SASL_SSL"], properties=properties) as broker:
        secure = Job(flink, replace(job.kafka, servers=broker.address), tmp_path)
        ensure_topics(secure.kafka)
        grant_documented_rights(secure.kafka, "job")
        connection = [
            *("--kafka", broker.addresses["SASL_SSL"], "--topic-prefix", job.kafka.prefix),
            *("--kafka-ca", tmp_path / "ca.pem", "--kafka-sasl", "PLAIN", "--kafka-user", "job"),
        ]
        secrets = {"CELLWATCH_KAFKA_PASSWORD": password, "CELLWATCH_KEY": key}
        secure.submit("--silence", 20, connection=connection, env=secrets)
        secure.until(lambda: flink.rest.last_checkpoint(secure.id))
        send(secure.kafka, singly(attaching("silent").events))
        secure.until(lambda: outcomes(secure, "silent"))

        # An outage that is longer than the silence, by the job's own clock.
        broker.kill()
        began = flink.rest.call(f"/jobs/{secure.id}")["now"]
        eventually(lambda: flink.rest.call(f"/jobs/{secure.id}")["now"] > began + 25_000)
        broker.start()
        back = flink.rest.call(f"/jobs/{secure.id}")["now"]
        eventually(lambda: outcomes(secure, "silent") == ["success", "unknown"], PATIENCE, 1)
        ending = max(
            record.timestamp()[1] for record in records_in(secure.kafka, secure.kafka.topics.results)
        )
        assert ending > back + 4000

        pages = ["/jobmanager/config", *(f"/jobs/{secure.id}{page}" for page in ("", "/config", "/plan"))]
        pages += [f"/jobs/{secure.id}/{page}" for page in ("exceptions", "jobmanager/config")]
        shown = [str(flink.rest.call(page)) for page in pages]
        for daemon in (flink.job_manager, flink.task_manager):
            shown += [daemon.log.read_text(), *(" ".join(each.cmdline()) for each in daemon.processes())]
        for secret in ("word\\-4711", "word\\\\-4711", key, ALICE):
            assert not any(secret in text for text in shown)
        secure.stop()
