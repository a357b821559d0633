"""python -m tests.fuzz TARGET CORPUS [libFuzzer options]. An empty corpus is seeded first."""

import sys
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["connectors", "pipeline"]):
    from tests.fuzz.targets import TARGETS

if len(sys.argv) < 3 or sys.argv[1] not in TARGETS:
    sys.exit(f"{__doc__}\nTargets: {', '.join(TARGETS)}")
name, corpus, *options = sys.argv[1:]
Path(corpus).mkdir(parents=True, exist_ok=True)
if not any(Path(corpus).iterdir()):
    from tests.fuzz.seeds import SEEDS

    for number, seed in enumerate(SEEDS[name]()):
        Path(corpus, f"seed-{number}").write_bytes(seed)
defaults = ["-max_total_time=40", "-timeout=10", "-max_len=8192", f"-artifact_prefix={corpus}-"]
atheris.Setup([sys.argv[0], corpus, *defaults, *options], TARGETS[name])
atheris.Fuzz()
