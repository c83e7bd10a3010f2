PYTHON ?= python3
VENV ?= .venv
TSPLIB ?= ../shared/tsplib
BIN := $(VENV)/bin

.PHONY: demo test lint bench

demo: $(VENV)/installed
	$(BIN)/sipic solve demos/spiral24.tsp

test: $(VENV)/dev-installed
	$(BIN)/pytest -n 2 --tsplib=$(TSPLIB)

lint: $(VENV)/dev-installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/installed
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
