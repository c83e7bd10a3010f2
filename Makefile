PYTHON ?= python3
VENV ?= .venv
TSPLIB ?= ../shared/tsplib
BIN := $(VENV)/bin
PYTEST := $(BIN)/pytest -n 2 --dist worksteal --tsplib=$(TSPLIB) -m "not interfaces and not plugins and not octave"
SEEDS ?= 1 2 3 4 5 6 7 8 9 10
AVX2 := NUMBA_CPU_NAME=haswell NUMBA_CPU_FEATURES= OPENBLAS_CORETYPE=Haswell \
	NPY_DISABLE_CPU_FEATURES="X86_V4 AVX512_ICL AVX512_SPR"
GENERIC := NUMBA_CPU_NAME=generic OPENBLAS_CORETYPE=Nehalem \
	NPY_DISABLE_CPU_FEATURES="X86_V3 X86_V4 AVX512_ICL AVX512_SPR"

.PHONY: demo test test-sweep test-interfaces test-conformance test-plugins test-braket \
	test-prerelease test-octave lint docs examples bench bench-tours bench-qubits

demo: $(VENV)/installed
	$(BIN)/sipic solve demos/capitals.csv --plot tour.png

test: $(VENV)/dev-installed
	$(PYTEST)

# Finds tests that hold by luck: ten other seeds, then the arithmetic of two older processors.
test-sweep: $(VENV)/dev-installed
	for seed in $(SEEDS); do $(PYTEST) -q --reseed $$seed || failed=1; done; \
	$(AVX2) $(PYTEST) -q || failed=1; \
	$(GENERIC) $(PYTEST) -q || failed=1; \
	exit $${failed:-0}

test-interfaces: $(VENV)/dev-installed
	$(BIN)/pip install --quiet --editable ".[jax,torch]"
	$(BIN)/pytest -n 2 -m interfaces

test-plugins: $(VENV)/dev-installed
	$(BIN)/pip install --quiet --editable ".[qiskit,cirq]"
	$(BIN)/pytest -n 2 -m plugins

# It needs the program: `apt-get install octave` on Debian.
test-octave: $(VENV)/dev-installed
	$(BIN)/pytest -n 2 -m octave

# Braket and Strawberry Fields need different versions of antlr4, so pip will report a conflict.
test-braket:
	$(MAKE) VENV=$(VENV)-braket $(VENV)-braket/dev-installed
	$(VENV)-braket/bin/pip install --quiet amazon-braket-pennylane-plugin
	$(VENV)-braket/bin/pytest -n 2 -m plugins -k braket

test-prerelease:
	$(MAKE) VENV=$(VENV)-prerelease $(VENV)-prerelease/dev-installed
	$(VENV)-prerelease/bin/pip install --quiet --upgrade --pre pennylane
	$(MAKE) VENV=$(VENV)-prerelease test

test-conformance: $(VENV)/dev-installed
	$(BIN)/python .ci/conformance.py

lint: $(VENV)/dev-installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/python .ci/check_reference.py

docs: $(VENV)/docs-installed
	$(BIN)/sphinx-build --quiet --fail-on-warning --keep-going --fresh-env docs build/docs
	@echo "the manual is at build/docs/index.html"

# Stores what the tutorial and the demos print and draw, and writes the tutorial's notebook.
examples: $(VENV)/installed
	$(BIN)/pip install --quiet --editable ".[examples,qiskit]"
	$(BIN)/python docs/run_examples.py $(EXAMPLES)

# The benchmarks skip a rival that is missing. The two extras want different versions of protobuf.
bench: $(VENV)/dev-installed
	-$(BIN)/pip install --quiet --editable ".[perceval]"
	$(BIN)/python -m benchmarks.speed
	$(BIN)/python -m benchmarks.reading

bench-tours: $(VENV)/installed
	-$(BIN)/pip install --quiet --editable ".[bench]"
	$(BIN)/python -m benchmarks.optimality
	$(BIN)/python -m benchmarks.laboratory
	$(BIN)/python -m benchmarks.calibration
	$(BIN)/python -m benchmarks.real_chips
	$(BIN)/python -m benchmarks.tsplib $(TSPLIB) --table docs/tsplib.csv --plot docs/images/gaps.png
	$(BIN)/python -m benchmarks.controls $(TSPLIB)
	$(BIN)/python -m benchmarks.device_check
	$(BIN)/python -m benchmarks.large $(TSPLIB)
	$(BIN)/python -m benchmarks.chips
	$(BIN)/python -m benchmarks.release $(TSPLIB)
	$(BIN)/python -m benchmarks.qnode $(TSPLIB)
	$(BIN)/python -m benchmarks.open_questions
	$(BIN)/python -m benchmarks.scaling
	$(BIN)/python -m benchmarks.qaoa

# It takes hours: each circuit is compiled for a machine, and simulated with its noise.
bench-qubits: $(VENV)/installed
	$(BIN)/pip install --quiet --editable ".[qiskit]"
	$(BIN)/python -m benchmarks.noisy_qubits

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: setup.cfg | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/dev-installed: setup.cfg | $(BIN)/pip
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@ $(VENV)/installed

$(VENV)/docs-installed: setup.cfg | $(BIN)/pip
	$(BIN)/pip install --quiet --editable ".[docs]"
	touch $@ $(VENV)/installed
