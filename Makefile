PYTHON ?= python3
BIN := .venv/bin

.PHONY: bench test lint gate baseline timings

bench: .venv/installed
	$(BIN)/vcmd bench --config demo

test: .venv/installed
	$(BIN)/pytest

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# The wider tolerance allows for another encoder build or processor than the baseline's.
gate: .venv/installed
	$(BIN)/vcmd bench --config tests/baseline.toml --out vcmd-gate
	$(BIN)/vcmd compare tests/baseline vcmd-gate --allow-different-pixels --tolerance 0.05

baseline: .venv/installed
	$(BIN)/vcmd bench --config tests/baseline.toml --out vcmd-gate
	mkdir -p tests/baseline
	cp vcmd-gate/results.csv vcmd-gate/run.json tests/baseline/

timings: .venv/installed
	$(BIN)/pytest tests/timings

.venv/installed: pyproject.toml
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@
