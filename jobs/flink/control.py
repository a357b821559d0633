"""Starts the job on a cluster, from where it last was, and stops it to a savepoint."""

from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from connectors.runtime import flink_client
from connectors.runtime.daemon import say
from connectors.runtime.flink_rest import FlinkRest
from jobs.flink.spec import JobSpec
from pipeline.errors import CellwatchError, UsageError

_CHECKPOINTS = "execution.checkpointing.dir"


@dataclass(frozen=True)
class Launch:
    #: A folder or a URI that all of the cluster's machines reach. Empty for the cluster's own setting.
    checkpoints: str = ""
    parallelism: int = 2
    #: A savepoint or checkpoint. Empty for the latest one, if `checkpoints` is a folder that has any.
    resume_from: str = ""
    flink_options: dict[str, str] = field(default_factory=dict)


def start(cluster: FlinkRest, spec: JobSpec, launch: Launch) -> str:
    # Two jobs would take each other's transactions away.
    if running := cluster.active_job(spec.name):
        raise CellwatchError(
            f"{spec.name} is already running, as job {running}; `cellwatch job stop` ends it"
        )
    options = {"parallelism.default": str(launch.parallelism), **_recovery(spec.name, launch)}
    if launch.checkpoints:
        options[_CHECKPOINTS] = f"{_uri(launch.checkpoints).rstrip('/')}/{spec.name}"
    options |= launch.flink_options
    configured = {entry["key"] for entry in cluster.call("/jobmanager/config")}
    if not {_CHECKPOINTS, "state.checkpoints.dir"} & {*options, *configured}:
        raise UsageError("the cluster has no place for checkpoints; name one with --checkpoints")
    return flink_client.submit(cluster, partial(_execute, spec), options)


def start_in_flink(spec: JobSpec) -> None:
    from pyflink.datastream import StreamExecutionEnvironment

    _execute(spec, StreamExecutionEnvironment.get_execution_environment())


def stop(cluster: FlinkRest, name: str, savepoints: str = "", seconds: float = 600) -> str:
    """Returns the savepoint, which by default lies beside the checkpoints."""
    job = cluster.active_job(name)
    if job is None:
        raise CellwatchError(f"{name} is not running on {cluster.url}")
    if savepoints:
        return cluster.stop(job, _uri(savepoints), seconds)
    checkpoint = cluster.call(f"/jobs/{job}/checkpoints")["latest"]
    latest = checkpoint["completed"] or checkpoint["restored"]
    if latest is None:
        raise CellwatchError(f"{name} has no checkpoint yet; try again, or name a place with --savepoints")
    levels = 1 if latest["is_savepoint"] else 2
    return cluster.stop(job, latest["external_path"].rsplit("/", levels)[0], seconds)


def latest_snapshot(folder: Path) -> Path | None:
    """Flink writes `_metadata` last, and all at once."""
    complete = [*folder.glob("*/chk-*/_metadata"), *folder.glob("savepoint-*/_metadata")]
    return max(complete, key=lambda path: path.stat().st_mtime_ns).parent if complete else None


def _recovery(name: str, launch: Launch) -> dict[str, str]:
    folder = _local(launch.checkpoints) if launch.checkpoints else None
    snapshot = launch.resume_from or str((folder and latest_snapshot(folder / name)) or "")
    if not snapshot:
        say(f"{name} starts with no state, where its consumer group left off")
        return {}
    say(f"{name} resumes from {snapshot}")
    # Flink deletes what it has claimed once there is a newer checkpoint. Left in the job's folder, an
    # outdated snapshot could be resumed from again, which would double rows.
    path = _local(snapshot)
    is_own = folder and path and path.is_relative_to(folder / name)
    return {
        "execution.state-recovery.path": _uri(snapshot),
        "execution.state-recovery.claim-mode": "CLAIM" if is_own else "NO_CLAIM",
    }


def _local(place: str) -> Path | None:
    scheme, _, path = _uri(place).partition(":")
    return Path("/", path.lstrip("/")) if scheme == "file" else None


def _uri(place: str) -> str:
    """Flink takes paths as they are, with no percent-encoding."""
    return place if ":/" in place else f"file://{Path(place).absolute()}"


def _execute(spec: JobSpec, environment: Any) -> str:
    from jobs.flink.graph import execute

    return execute(spec, environment)
