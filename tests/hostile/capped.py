"""Reads one input in a process that the kernel ends if it takes too much memory or processor time."""

import json
import resource
import subprocess
import sys
from collections import Counter
from pathlib import Path
from types import SimpleNamespace

from connectors.config import load_config
from connectors.input_format import ReadOptions
from connectors.inputs.files import find_inputs, read_input
from pipeline.core import Core
from pipeline.errors import UsageError

MEMORY_BYTES = 768 << 20
#: Processor time, which a busy machine does not stretch. No case needs a quarter of it.
SECONDS = 40


def capped(*paths, config=""):
    """`reasons` holds the rejects, what was skipped and the error, as one text."""
    command = [sys.executable, __file__, str(config), *map(str, paths)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=20 * SECONDS)
    assert done.returncode == 0, done.stderr[-2000:]
    return SimpleNamespace(**json.loads(done.stdout))


def _load(config, paths):
    core = Core(load_config(Path(config) if config else None).settings, b"a key for the tests")
    inputs, rejects = find_inputs(paths)
    reasons, events, skipped = {reject.reason for reject in rejects}, 0, Counter()
    for source in inputs:
        reader = source.format.reader(ReadOptions(plmn="001-01"), None)
        for batch in read_input(source, reader):
            reasons.update(reject.reason for reject in batch.rejects)
            events += len(batch.events)
            core.step(batch.events)
        skipped.update(reader.skipped())
    return {"events": events, "reasons": "\n".join([*reasons, *skipped]), "skipped": skipped, **core.gauges()}


if __name__ == "__main__":
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY_BYTES, MEMORY_BYTES))
    resource.setrlimit(resource.RLIMIT_CPU, (SECONDS, SECONDS))
    try:
        print(json.dumps(_load(sys.argv[1], sys.argv[2:])))
    except UsageError as error:
        print(json.dumps({"events": 0, "reasons": str(error)}))
