# Everything is installed into .venv, at the versions in constraints.txt. Only Python 3.11 or newer is needed.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt
UV_INSTALL := $(INSTALL) uv==0.13.15 && $(BIN)/uv pip install --quiet --system-certs
ALL := --editable '.[dev,dask,sql,storage]'
# Three even on two cores, as some slow tests mostly wait for a server.
PROCESSES := 3
IN_PARALLEL = --numprocesses $(PROCESSES) --maxprocesses 4 --dist loadfile --no-loadscope-reorder
# The test processes fill the cores already.
ONE_THREAD := OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1

.PHONY: demo test test-slow test-oldest test-tryton lint bench bench-retailer bench-demand bench-quick docs axe install-with-uv

demo: .venv/.runtime
	$(BIN)/safetystock demo

# Between them, these two run every test once.
test: SELECTED := not slow
test: PROCESSES := auto
test-slow: SELECTED := slow
test test-slow: .venv/.dev
	$(BIN)/python -m compileall -q flows solver tasks
	$(ONE_THREAD) $(BIN)/pytest $(IN_PARALLEL) -m "$(SELECTED)" $(ARGS)

# With the lowest version that pyproject.toml allows of each dependency. pip would search for them for too long.
test-oldest: | $(BIN)/python
	$(PYTHON) -m venv --clear .venv/oldest
	$(PYTHON) tests/oldest_versions.py > .venv/oldest/pins.txt
	$(UV_INSTALL) --compile-bytecode --python .venv/oldest --constraint .venv/oldest/pins.txt $(ALL)
	$(ONE_THREAD) .venv/oldest/bin/pytest $(IN_PARALLEL) $(ARGS)

# It installs Tryton into a folder of its own, and takes two minutes.
test-tryton: .venv/.dev
	$(BIN)/pytest tests/tryton_round_trip.py

# The accessibility tests are skipped without it. It needs npm.
axe: | $(BIN)/python
	npm install --silent --no-package-lock --prefix .venv/axe axe-core@4.14.1

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: .venv/.runtime
	$(BIN)/python docs/generate.py

# stockpyl is only a peer here, and the part that is timed runs on our own dependencies.
bench: .venv/.dev
	$(INSTALL) --no-deps stockpyl==1.0.2
	$(BIN)/python -m benchmarks.trees
	$(BIN)/python -m benchmarks.chains

# The peers are for this benchmark only.
bench-demand: .venv/.dev
	$(INSTALL) statsforecast==2.0.1 lightgbm==4.7.0 torch==2.13.0 chronos-forecasting==3.0.0
	$(BIN)/python -m benchmarks.real_demand $(ARGS)

bench-retailer: .venv/.dev
	$(INSTALL) duckdb==2.0.1
	$(BIN)/python -m benchmarks.retailer $(ARGS)

bench-quick: .venv/.dev
	$(BIN)/python -m benchmarks.chains --quick

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or newer is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/.runtime: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing into .venv. This takes a minute or two, once."
	$(INSTALL) --editable .
	@touch $@

.venv/.dev: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing into .venv, with the development tools. This takes a few minutes, once."
	$(INSTALL) $(ALL)
	@touch $@ .venv/.runtime

install-with-uv: | $(BIN)/python
	$(UV_INSTALL) --python .venv --constraint constraints.txt $(ALL)
	@touch .venv/.dev .venv/.runtime
