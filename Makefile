PYTHON ?= python3
UV := .tools/bin/uv
BIN := .venv/bin
INSTALL := $(UV) pip install --quiet --python $(BIN)/python
PYTEST := $(BIN)/pytest --numprocesses 2 --dist loadfile

# Without cached bytecode, each of the many processes that tests start compiles its imports again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: setup lock samples docs site demo live lint check test pytest bench

$(UV):
	$(PYTHON) -m venv .tools
	.tools/bin/pip install --quiet 'uv>=0.13,<0.14'

$(BIN)/python: | $(UV)
	$(UV) venv --quiet --python .tools/bin/python .venv

setup: $(BIN)/python
	$(INSTALL) --require-hashes -r requirements.lock
	$(INSTALL) --no-deps -e .

lock: $(UV)
	$(UV) pip compile --quiet pyproject.toml --all-extras --group dev --universal --python-version 3.11 \
		--generate-hashes --custom-compile-command 'make lock' -o requirements.lock

demo: $(BIN)/python
	$(INSTALL) -c requirements.lock -e .
	$(BIN)/cellwatch demo

live: $(BIN)/python
	$(INSTALL) --compile-bytecode -c requirements.lock -e '.[flink,alerts]'
	$(BIN)/cellwatch stack up --simulate
	@echo 'Stop it with: $(BIN)/cellwatch stack down'

docs: setup
	$(BIN)/python -m jobs.docs
	$(BIN)/cellwatch grafana write deploy/grafana

site: setup
	$(BIN)/mkdocs build --strict

samples: setup
	$(BIN)/python -m tests.samples

lint: setup site
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The counting rules, decoders and readers, without the files that simulate a large network.
FAST_TESTS := tests/pipeline $(addprefix tests/connectors/,capture config inputs protocols text) \
	tests/jobs/test_docs.py tests/manual/test_manual.py \
	$(addprefix --ignore=tests/pipeline/,alerts/test_from_signalling.py test_ciphered_network.py) \
	$(addprefix --ignore=tests/connectors/capture/,test_spread.py test_tshark.py)

check: lint
	$(PYTEST) --quiet $(FAST_TESTS)

test: lint pytest

pytest: setup
	$(PYTEST)

# The figures of docs/performance.md. It takes about 80 minutes, and needs an idle machine, tshark, Java and Maven.
bench: setup
	$(BIN)/python -m benchmarks.capture_speed --keep build/bench
	$(BIN)/python -m benchmarks.attach_speed --keep build/bench
	$(BIN)/python -m benchmarks.decode_speed --keep build/bench
	$(BIN)/python -m benchmarks.shards --minutes 3
	$(BIN)/python -m benchmarks.trace_speed
	$(BIN)/python -m benchmarks.scale --keep build/bench
	$(BIN)/python -m benchmarks.alert_quality
	$(BIN)/python -m benchmarks.stream_throughput
	$(BIN)/python -m benchmarks.stream_latency --rate 4000
	$(BIN)/python -m benchmarks.stream_latency --rate 24500 --minutes 6
	$(BIN)/python -m benchmarks.panel_speed --store build/bench/panel-day
