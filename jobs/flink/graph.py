"""The job's dataflow: events topic, routers keyed by pool, shards keyed by slot, one transactional sink."""

from typing import Any

from pyflink.common import Configuration, Types
from pyflink.datastream import KeyedStream
from pyflink.java_gateway import get_gateway
from pyflink.table import DataTypes, Schema, StreamTableEnvironment, TableDescriptor

from connectors.kafka.publisher import POSITION_HEADER
from jobs.flink.intake import LARGEST_KEY, LARGEST_RECORD
from jobs.flink.operators import BYTES, OUTPUT, ROUTED, RouterOperator, ShardOperator
from jobs.flink.spec import MAX_PARALLELISM, JobSpec

#: Each gives way to an option of the same name from the user.
DEFAULTS = {
    "execution.checkpointing.interval": "2 s",
    "execution.checkpointing.min-pause": "500 ms",
    "execution.checkpointing.externalized-checkpoint-retention": "RETAIN_ON_CANCELLATION",
    "execution.checkpointing.tolerable-failed-checkpoints": "2",
    "restart-strategy.type": "exponential-delay",
    "restart-strategy.exponential-delay.max-backoff": "15 s",
    "pipeline.object-reuse": "true",
    "python.fn-execution.bundle.size": "20000",
    "python.fn-execution.bundle.time": "250",
}

#: A savepoint finds the operators that have state by these ids, so they never change.
_UIDS = {
    "SourceTransformation": "cellwatch-events",
    "SinkTransformation": "cellwatch-results",
}
#: A release without slots had one operator, with the router's id.
_ROUTER_UID, _SHARD_UID = "cellwatch-kpi", "cellwatch-shards"

_SHADED = "org.apache.flink.kafka.shaded."


def execute(spec: JobSpec, environment: Any) -> str:
    """Start the job in a `StreamExecutionEnvironment`, and return its id."""
    configure(environment)
    tables = StreamTableEnvironment.create(environment)
    records = _by_pool(tables, _source(spec))
    routed = records.process(RouterOperator(spec), ROUTED).name("router").uid(_ROUTER_UID)
    produced = _keyed(routed, BYTES).process(ShardOperator(spec), OUTPUT).name("shards").uid(_SHARD_UID)
    tables.create_temporary_table("produced", _sink(spec))
    statements = tables.create_statement_set()
    statements.add_insert("produced", tables.from_data_stream(produced))
    statements.attach_as_datastream()
    _fix_uids(environment)
    return str(environment.execute_async(spec.name).get_job_id())


def configure(environment: Any) -> None:
    given = environment._j_stream_execution_environment.getConfiguration().toMap()
    options = Configuration()
    for name in DEFAULTS.keys() - set(given):
        options.set_string(name, DEFAULTS[name])
    environment.configure(options)
    environment.set_max_parallelism(MAX_PARALLELISM)


def _fix_uids(environment: Any) -> None:
    """The Table API has no way to name its operators."""
    for last in environment._j_stream_execution_environment.getTransformations():
        for transformation in last.getTransitivePredecessors():
            if uid := _UIDS.get(transformation.getClass().getSimpleName()):
                transformation.setUid(uid)


def _kafka_table(schema: Any, properties: dict[str, str], options: dict[str, str]) -> Any:
    table = TableDescriptor.for_connector("kafka").schema(schema)
    for name, value in properties.items():
        # The connector carries its own copy of Kafka's client, in another package.
        if name == "sasl.jaas.config":
            value = value.replace("org.apache.kafka.", f"{_SHADED}org.apache.kafka.", 1)
        table.option(f"properties.{name}", value)
    for name, value in options.items():
        table.option(name, value)
    return table.build()


_RAW = {
    "key.format": "raw",
    "key.fields": "record_key",
    "value.format": "raw",
    "value.fields-include": "EXCEPT_KEY",
}


def _source(spec: JobSpec) -> Any:
    """A table, since PyFlink's own Kafka source gives neither key, partition and offset nor raw bytes."""
    schema = (
        Schema.new_builder()
        .column("record_key", DataTypes.BYTES())
        .column("record_value", DataTypes.BYTES())
        .column_by_metadata("record_partition", DataTypes.INT(), "partition")
        .column_by_metadata("record_offset", DataTypes.BIGINT(), "offset")
        .column_by_metadata("record_headers", DataTypes.MAP(DataTypes.STRING(), DataTypes.BYTES()), "headers")
        .build()
    )
    return events_table(schema, spec, _RAW)


def events_table(schema: Any, spec: JobSpec, formats: dict[str, str]) -> Any:
    properties = {
        **spec.kafka.java_properties(),
        "group.id": spec.name,
        "auto.offset.reset": "earliest",
        "isolation.level": "read_committed",
    }
    options = {
        **formats,
        "topic": spec.topics.events,
        "scan.startup.mode": "group-offsets",
        "scan.topic-partition-discovery.interval": "1 min",
    }
    return _kafka_table(schema, properties, options)


def _by_pool(tables: Any, source: Any) -> Any:
    tables.create_temporary_table("events", source)
    # The casts cut what is too long, and leave one byte to tell that by.
    # Flink takes no bytes as a key; Latin-1 carries any of them unchanged.
    pairs = tables.sql_query(f"""
        SELECT
            IFNULL(DECODE(CAST(record_key AS VARBINARY({LARGEST_KEY})), 'ISO-8859-1'), ''),
            ROW(
                record_partition,
                record_offset,
                CAST(record_value AS VARBINARY({LARGEST_RECORD + 1})),
                record_headers['{POSITION_HEADER}'] IS NOT NULL
            )
        FROM events""")
    record = Types.ROW([Types.INT(), Types.LONG(), BYTES, Types.BOOLEAN()])
    return _keyed(tables.to_append_stream(pairs, Types.ROW([Types.STRING(), record])), record)


def _keyed(pairs: Any, value_type: Any) -> Any:
    """Does what `key_by` does, in the JVM: `key_by` would pass every record through Python once more."""
    key_type = Types.ROW([Types.STRING()]).get_java_type_info()
    keyed = pairs._j_data_stream.keyBy(get_gateway().jvm.KeyByKeySelector(), key_type)
    return KeyedStream(keyed, value_type, pairs)


def _sink(spec: JobSpec) -> Any:
    """One sink for both topics, so that a dead letter and its reject share a transaction."""
    schema = (
        Schema.new_builder()
        .column_by_metadata("topic", DataTypes.STRING())
        .column("record_key", DataTypes.BYTES())
        .column("record_value", DataTypes.BYTES())
        .column_by_metadata("headers", DataTypes.MAP(DataTypes.STRING(), DataTypes.BYTES()))
        .build()
    )
    options = {**_RAW, "topic": f"{spec.topics.results};{spec.topics.dead_letter}"}
    return exactly_once_table(schema, spec, options)


def exactly_once_table(schema: Any, spec: JobSpec, options: dict[str, str]) -> Any:
    properties = {
        **spec.kafka.java_properties(),
        "transaction.timeout.ms": str(int(spec.transaction_timeout * 1000)),
        "compression.type": "lz4",
    }
    guarantee = {
        "sink.delivery-guarantee": "exactly-once",
        "sink.transactional-id-prefix": spec.name,
        # Otherwise each checkpoint leaves a new transactional id in the broker's memory for a week.
        "sink.transaction-naming-strategy": "POOLING",
    }
    return _kafka_table(schema, properties, {**guarantee, **options})
