"""The peer of the streaming benchmark: Flink SQL that computes Initial Context Setup and nothing else.

It gets every advantage that leaves its count right. It parses only the fields it needs, drops other
messages before matching, and matches in arrival order, so it neither sorts by event time nor finds timeouts.
Its window is in wall time, and long enough for a setup that spans the pause after the warm-up.
"""

from pyflink.table import DataTypes, Schema, StreamTableEnvironment

from jobs.flink import graph

QUERY = """
    SELECT * FROM (
        SELECT * FROM events
        WHERE message IN
            ('InitialContextSetupRequest', 'InitialContextSetupResponse', 'InitialContextSetupFailure')
    ) MATCH_RECOGNIZE (
        PARTITION BY source, link, enb_ue_id
        ORDER BY arrival
        MEASURES
            request.ts_us AS started_at,
            answer.ts_us - request.ts_us AS duration_us,
            answer.message AS outcome,
            answer.cause AS cause
        AFTER MATCH SKIP PAST LAST ROW
        PATTERN (request answer) WITHIN INTERVAL '10' MINUTE
        DEFINE
            request AS message = 'InitialContextSetupRequest',
            answer AS message <> 'InitialContextSetupRequest'
    )"""


def schema(**columns):
    types = {str: DataTypes.STRING(), int: DataTypes.BIGINT()}
    builder = Schema.new_builder()
    for name, kind in columns.items():
        builder.column(name, types[kind])
    return builder


def execute(spec, environment):
    graph.configure(environment)
    tables = StreamTableEnvironment.create(environment)
    events = schema(ts_us=int, source=str, link=str, enb_ue_id=int, message=str, cause=str)
    events.column_by_expression("arrival", "PROCTIME()")
    tables.create_temporary_table("events", graph.events_table(events.build(), spec, {"format": "json"}))
    rows = schema(
        source=str, link=str, enb_ue_id=int, started_at=int, duration_us=int, outcome=str, cause=str
    )
    options = {"topic": spec.topics.results, "format": "json"}
    tables.create_temporary_table("setups", graph.exactly_once_table(rows.build(), spec, options))
    statements = tables.create_statement_set()
    statements.add_insert("setups", tables.sql_query(QUERY))
    statements.attach_as_datastream()
    return str(environment.execute_async(spec.name).get_job_id())
