PYTHON ?= python3
BIN := .venv/bin

.PHONY: bench test lint timings

bench: .venv/installed
	$(BIN)/vcmd bench --config demo

test: .venv/installed
	$(BIN)/pytest

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

timings: .venv/installed
	$(BIN)/pytest tests/timings

.venv/installed: pyproject.toml
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@
