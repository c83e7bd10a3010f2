PYTHON ?= python3
VENV ?= .venv
TSPLIB ?= ../shared/tsplib
BIN := $(VENV)/bin

.PHONY: demo test test-interfaces test-conformance lint bench bench-tours

demo: $(VENV)/installed
	$(BIN)/sipic solve demos/spiral24.tsp

test: $(VENV)/dev-installed
	$(BIN)/pytest -n 2 --tsplib=$(TSPLIB) -m "not interfaces"

test-interfaces: $(VENV)/dev-installed
	$(BIN)/pip install --quiet --editable ".[jax,torch]"
	$(BIN)/pytest -n 2 -m interfaces

test-conformance: $(VENV)/dev-installed
	$(BIN)/python .ci/conformance.py

lint: $(VENV)/dev-installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/installed
	-$(BIN)/pip install --quiet --editable ".[bench]"
	$(BIN)/python -m benchmarks.speed

bench-tours: $(VENV)/installed
	$(BIN)/python -m benchmarks.optimality
	$(BIN)/python -m benchmarks.tsplib $(TSPLIB)

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: setup.cfg | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/dev-installed: setup.cfg | $(BIN)/pip
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@ $(VENV)/installed
