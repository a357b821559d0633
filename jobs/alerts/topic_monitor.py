"""Asks the brokers about the results topic while Faust reads it.

Faust's client waits for an absent broker without a word. Nor does it tell when the topic has been created
anew or cut short, after which its offsets are ones that `Host` has seen, and every record would be skipped.
"""

import threading
from typing import Self

from connectors.kafka.cluster import Cluster, KafkaAway, TopicInfo
from connectors.kafka.reader import Offsets, TopicReader
from connectors.kafka.settings import KafkaSettings
from pipeline.errors import CellwatchError

_EVERY_S = 2


class TopicMonitor:
    """`offsets` is the live record of what has been read."""

    def __init__(self, kafka: KafkaSettings, topic: TopicInfo, offsets: Offsets) -> None:
        self._kafka = kafka
        self._topic = topic
        self._offsets = offsets
        self._stop = threading.Event()
        #: Why nothing can be read now. It passes by itself.
        self.outage = ""
        #: Why reading must begin again.
        self.restart_reason = ""

    def __enter__(self) -> Self:
        threading.Thread(target=self._run, daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stop.set()

    def _run(self) -> None:
        while not self.restart_reason and not self._stop.wait(_EVERY_S):
            try:
                self.restart_reason = self._watch()
            except KafkaAway as away:
                self.outage = str(away)
            except CellwatchError as error:
                self.restart_reason = str(error)

    def _watch(self) -> str:
        name = self._kafka.topics.results
        with Cluster(self._kafka) as cluster, TopicReader(self._kafka, name, committed=False) as reader:
            while cluster.describe(name) == self._topic:
                read = self._offsets.copy()
                ends = reader.ends(self._topic.partitions)
                if any(end < read.get(number, 0) for number, end in ends.items()):
                    return f"{name} has lost records that were read from it"
                self.outage = ""
                if self._stop.wait(_EVERY_S):
                    return ""
        return f"{name} was deleted, or has other partitions"
