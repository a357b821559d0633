"""The Faust application. It has no tables: the state is checkpointed with its offsets by `Host`."""

import asyncio
import logging
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

from connectors.kafka.settings import KafkaSettings
from pipeline.errors import CellwatchError, UsageError

try:
    import faust
    from faust.transport.drivers import aiokafka as driver
except ImportError:
    raise UsageError("the alert job is not installed: install cellwatch[alerts]") from None

#: How long the broker keeps the place of a job that was killed.
SESSION_S = 10
_HOUSEKEEPING_S = 0.5
_COMMIT_S = 2


class _CommittedThread(driver.AIOKafkaConsumerThread):
    def _create_worker_consumer(self, transport: Any) -> Any:
        # Faust reads committed records only if it runs transactions itself, and has no setting for this.
        consumer = super()._create_worker_consumer(transport)
        consumer._isolation_level = "read_committed"
        return consumer

    async def _commit(self, offsets: Any) -> bool:
        # It would wait for an absent broker for ever, and so keep the job from stopping. Only tools that
        # show the group's lag read these offsets: the job goes by its checkpoint.
        try:
            return await asyncio.wait_for(super()._commit(offsets), _COMMIT_S)
        except TimeoutError:
            return False

    async def on_thread_stop(self) -> None:
        try:
            await super().on_thread_stop()
        except asyncio.CancelledError:
            # aiokafka cancels a fetch that waits to be tried again, and lets that end its own `stop`.
            if self._consumer is not None:
                await self._consumer._client.close()


class _Consumer(driver.Consumer):
    def _new_consumer_thread(self) -> _CommittedThread:
        return _CommittedThread(self, loop=self.loop, beacon=self.beacon)


class _Transport(driver.Transport):
    Consumer = _Consumer


class _App(faust.App):
    def _new_transport(self) -> _Transport:
        return _Transport(self.conf.broker_consumer, self)


class _BriefErrors(logging.Handler):
    """Faust logs each failed attempt with a traceback, and may quote records. This names each kind once."""

    def __init__(self, say: Callable[[str], None]) -> None:
        super().__init__(logging.ERROR)
        self._say = say
        self._said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        kind = record.exc_info[0] if record.exc_info else None
        if kind and (text := f"{kind.__name__} in {record.name}") not in self._said:
            self._said.add(text)
            self._say(text)


def group_of(kafka: KafkaSettings) -> str:
    return f"{kafka.prefix}.alerts"


def _credentials(kafka: KafkaSettings) -> Any:
    context = kafka.ssl_context() if kafka.tls else None
    if kafka.sasl:
        return faust.SASLCredentials(
            username=kafka.user, password=kafka.password, mechanism=kafka.sasl, ssl_context=context
        )
    return faust.SSLCredentials(context) if context else None


async def consume(
    kafka: KafkaSettings,
    folder: Path,
    take: Callable[[int, int, bytes | None], None],
    keep_house: Callable[[bool], None],
    say: Callable[[str], None],
    stop: threading.Event,
) -> None:
    """Passes each record to `take` until `stop`. `keep_house` is told whether partitions are assigned."""
    for name in ("faust", "mode", "aiokafka"):
        log = logging.getLogger(name)
        log.handlers, log.propagate = [_BriefErrors(say)], False
    app = _App(
        group_of(kafka),
        broker=[f"kafka://{server}" for server in kafka.servers.split(",")],
        broker_credentials=_credentials(kafka),
        broker_client_id="cellwatch",
        broker_session_timeout=SESSION_S,
        broker_heartbeat_interval=2,
        broker_max_poll_records=32,
        stream_buffer_maxsize=64,
        stream_recovery_delay=0,
        stream_wait_empty=False,
        consumer_auto_offset_reset="earliest",
        datadir=folder / "faust",
        store="memory://",
        table_standby_replicas=0,
        topic_allow_declare=False,
        topic_disable_leader=True,
        web_enabled=False,
    )
    results = app.topic(kafka.topics.results, key_serializer="raw", value_serializer="raw", allow_empty=True)

    async def detect(stream: Any) -> None:
        async for event in stream.events():
            try:
                take(event.message.partition, event.message.offset, event.message.value)
            except Exception as error:
                # Faust would start the agent again, after the record.
                failures.append(error)

    failures: list[Exception] = []
    app.agent(results, concurrency=1, name="detect")(detect)
    starting = asyncio.ensure_future(app.start())
    try:
        while not stop.is_set():
            await asyncio.sleep(_HOUSEKEEPING_S)
            if failures:
                raise failures[0]
            if reason := app.crash_reason or (starting.done() and starting.exception()):
                raise FaustStopped(f"Kafka at {kafka.servers} does not deliver ({type(reason).__name__})")
            keep_house(starting.done() and not app.rebalancing)
    finally:
        starting.cancel()
        await asyncio.wait([asyncio.ensure_future(app.stop())], timeout=SESSION_S)


class FaustStopped(CellwatchError):
    """A new application may get further."""
