"""The part of Flink's REST API that cellwatch uses."""

import http.client
import json
import time
import urllib.error
import urllib.parse
import urllib.request
from collections.abc import Iterator
from typing import Any

from pipeline.errors import CellwatchError, UsageError

_ENDED = {"FINISHED", "CANCELED", "FAILED"}


class FlinkRest:
    def __init__(self, url: str) -> None:
        try:
            parts = urllib.parse.urlsplit(url if "://" in url else f"http://{url}")
            self.host, self.port = parts.hostname or "", parts.port or 8081
        except ValueError:
            self.host = ""
        if not self.host or parts.scheme not in ("http", "https") or parts.username:
            raise UsageError("a Flink cluster is named by its REST address, such as http://localhost:8081")
        self.tls = parts.scheme == "https"
        self.url = f"{parts.scheme}://{parts.netloc}{'' if parts.port else ':8081'}"
        # Flink's own client ignores HTTP_PROXY, and both must reach the same cluster.
        self._opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))

    def call(self, path: str, body: object = None, method: str | None = None) -> Any:
        data = None if body is None else json.dumps(body).encode()
        request = urllib.request.Request(self.url + path, data, method=method)
        try:
            with self._opener.open(request, timeout=30) as response:
                return json.load(response)
        except urllib.error.HTTPError as error:
            with error:
                detail = error.read(300).decode(errors="replace")
            raise CellwatchError(f"Flink at {self.url} answered {error.code} for {path}: {detail}") from None
        except (OSError, ValueError, http.client.HTTPException) as error:
            raise CellwatchError(
                f"no answer from Flink at {self.url}: {getattr(error, 'reason', error)}"
            ) from None

    def task_managers(self) -> int:
        """How many are registered: 0 while the cluster does not answer."""
        try:
            return int(self.call("/overview")["taskmanagers"])
        except CellwatchError:
            return 0

    def active_job(self, name: str) -> str | None:
        jobs = self.call("/jobs/overview")["jobs"]
        return next((job["jid"] for job in jobs if job["name"] == name and job["state"] not in _ENDED), None)

    def state(self, job: str) -> str:
        """Flink calls a job RUNNING before its tasks have started; here that is STARTING."""
        details = self.call(f"/jobs/{job}")
        if details["state"] == "RUNNING" and any(task["status"] != "RUNNING" for task in details["vertices"]):
            return "STARTING"
        return str(details["state"])

    def failures(self, job: str) -> list[str]:
        """The root cause of each failure that Flink remembers, the latest first."""
        entries = self.call(f"/jobs/{job}/exceptions")["exceptionHistory"]["entries"]
        return [root_cause(entry["stacktrace"]) for entry in entries]

    def last_checkpoint(self, job: str) -> dict[str, Any] | None:
        latest: dict[str, Any] | None = self.call(f"/jobs/{job}/checkpoints")["latest"]["completed"]
        return latest

    def metrics(self, job: str, endings: tuple[str, ...]) -> Iterator[tuple[str, float]]:
        """The metrics whose names end in one of `endings`, each summed over its subtasks."""
        for vertex in self.call(f"/jobs/{job}")["vertices"]:
            path = f"/jobs/{job}/vertices/{vertex['id']}/subtasks/metrics"
            if names := [each["id"] for each in self.call(path) if each["id"].endswith(endings)]:
                query = urllib.parse.urlencode({"get": ",".join(names), "agg": "sum"})
                yield from ((each["id"], each["sum"]) for each in self.call(f"{path}?{query}"))

    def stop(self, job: str, folder: str, seconds: float) -> str:
        """Drain the job and stop it at a savepoint. Returns the savepoint's location."""
        trigger = self.call(f"/jobs/{job}/stop", {"drain": True, "targetDirectory": folder})["request-id"]
        deadline = time.monotonic() + seconds
        while (answer := self.call(f"/jobs/{job}/savepoints/{trigger}"))["status"]["id"] != "COMPLETED":
            if time.monotonic() > deadline:
                raise CellwatchError(f"Flink has not finished the savepoint within {seconds:g} s")
            time.sleep(0.2)
        if failure := answer["operation"].get("failure-cause"):
            raise CellwatchError(f"Flink could not take a savepoint: {root_cause(failure['stack-trace'])}")
        return str(answer["operation"]["location"])

    def cancel(self, job: str) -> None:
        self.call(f"/jobs/{job}?mode=cancel", method="PATCH")


def root_cause(stack_trace: str) -> str:
    return stack_trace.rpartition("Caused by: ")[2].strip().partition("\n")[0][:400]
