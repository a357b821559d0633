"""Runs the job on a Flink cluster of its own, and brings back whatever part of it dies."""

import threading
import time
from dataclasses import replace
from pathlib import Path

from connectors.runtime.daemon import exclusive
from connectors.runtime.flink import LocalFlink
from jobs.common.stopping import stop_on_signals
from jobs.flink import control
from jobs.flink.control import Launch
from jobs.flink.metrics import JobMonitor
from jobs.flink.spec import JobSpec
from pipeline.errors import CellwatchError

SAVEPOINT_SECONDS = 60

#: A job whose checkpoints stall writes nothing, though Flink calls it running.
STALLED_SECONDS = 120


class LocalJob:
    def __init__(self, spec: JobSpec, launch: Launch, port: int = 0) -> None:
        self._spec = spec
        self._launch = launch
        self._folder = Path(launch.checkpoints, spec.name).absolute()
        self._cluster = LocalFlink(self._folder / "cluster", slots=launch.parallelism, port=port)
        self._rest = self._cluster.rest
        self._monitor = JobMonitor(self._rest)

    def run(self, metrics: str | None) -> None:
        """Until a signal comes, or someone stops the job through the cluster."""
        stop = threading.Event()
        with (
            exclusive(self._folder, f"{self._spec.name} is already running from {self._folder}"),
            self._monitor.serving(metrics),
            stop_on_signals(stop),
        ):
            try:
                job = self._start()
                while not stop.wait(1):
                    job = self._revive(job)
                    if self._has_ended(job):
                        # Whoever stopped it is still asking where the savepoint is.
                        stop.wait(3)
                        return
                self._stop()
            finally:
                self._cluster.kill()

    def _start(self) -> str:
        self._monitor.job = None
        self._cluster.start()
        job = self._monitor.job = control.start(self._rest, self._spec, self._launch)
        self._monitor.say(f"{self._spec.name} is job {job} on {self._rest.url}")
        return job

    def _revive(self, job: str) -> str:
        job_manager, task_manager = self._cluster.job_manager, self._cluster.task_manager
        if job_manager.pid is None:
            self._monitor.waiting(f"the job manager has died (see {job_manager.log})")
            if any(self._folder.glob(f"{job}/chk-*/_metadata")):
                self._launch = replace(self._launch, resume_from="")
            return self._start()
        if task_manager.pid is None:
            self._monitor.waiting(f"the task manager has died (see {task_manager.log})")
            self._cluster.start_task_manager()
        return job

    def _has_ended(self, job: str) -> bool:
        """Also brings the job's health up to date."""
        try:
            state = self._rest.state(job)
            trouble = self._trouble(job, state)
        except CellwatchError as error:
            state, trouble = "", str(error)
        if state == "FAILED":
            raise CellwatchError(trouble)
        self._monitor.waiting(trouble)
        return state in ("FINISHED", "CANCELED")

    def _trouble(self, job: str, state: str) -> str:
        if state == "RUNNING" and (checkpoint := self._rest.last_checkpoint(job)):
            interval = self._rest.call(f"/jobs/{job}/checkpoints/config")["interval"] / 1000
            age = time.time() - checkpoint["latest_ack_timestamp"] / 1000
            return "checkpoints do not finish" if age > interval + STALLED_SECONDS else ""
        if state in ("FINISHED", "CANCELED"):
            return "the job has been stopped"
        failures = self._rest.failures(job)
        return f"the job has failed: {failures[0]}" if failures else "starting"

    def _stop(self) -> None:
        try:
            savepoint = control.stop(self._rest, self._spec.name, str(self._folder), SAVEPOINT_SECONDS)
        except CellwatchError as error:
            self._monitor.say(f"no savepoint, so the job will resume from its last checkpoint: {error}")
        else:
            self._monitor.say(f"stopped at {savepoint}")
