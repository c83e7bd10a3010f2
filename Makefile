PYTHON ?= python3
VENV ?= .venv
TSPLIB ?= ../shared/tsplib
WITHOUT_CONTROLS := sipic lkh or-tools nearest-neighbour
BIN := $(VENV)/bin

.PHONY: demo test test-interfaces test-conformance lint bench bench-tours

demo: $(VENV)/installed
	$(BIN)/sipic solve demos/capitals.csv --plot tour.png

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

# The benchmarks skip a rival that is missing. The two extras want different versions of protobuf.
bench: $(VENV)/installed
	-$(BIN)/pip install --quiet --editable ".[perceval]"
	$(BIN)/python -m benchmarks.speed

bench-tours: $(VENV)/installed
	-$(BIN)/pip install --quiet --editable ".[bench]"
	$(BIN)/python -m benchmarks.optimality
	$(BIN)/python -m benchmarks.laboratory
	$(BIN)/python -m benchmarks.tsplib $(TSPLIB)
	$(BIN)/python -m benchmarks.tsplib $(TSPLIB) --set medium --only $(WITHOUT_CONTROLS)
	$(BIN)/python -m benchmarks.tsplib $(TSPLIB) --set large --effort 0.5 --only $(WITHOUT_CONTROLS)
	$(BIN)/python -m benchmarks.scaling
	$(BIN)/python -m benchmarks.qaoa

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: setup.cfg | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/dev-installed: setup.cfg | $(BIN)/pip
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@ $(VENV)/installed
