PYTHON ?= $(shell command -v python3.11 || command -v python3)
BIN := .venv/bin
# Tests start many processes, and each would compile the package anew without cached bytecode.
PYTEST := PYTHONDONTWRITEBYTECODE= OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest
LOWEST := build/lowest
EXTRAS := dask demo feeder holidays notify weather
INSTALL := $(BIN)/pip install --quiet --disable-pip-version-check --constraint constraints.txt

.PHONY: demo test test-long lint lowest bench bench-savings soak mishaps mutation generated

demo: .venv/.demo
	$(BIN)/tieline demo $(ARGS)

# pytest exits with 5 when ARGS selects none of a group's tests.
test: lint
	$(PYTEST) -m alone $(ARGS) || [ $$? = 5 ]
	$(PYTEST) -m "not alone and not long" --numprocesses 3 --dist worksteal $(ARGS)

test-long: .venv/.dev
	$(PYTEST) -m long --timeout 1800 $(ARGS)

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The tests on the oldest version of each dependency that pyproject.toml admits.
lowest: | $(BIN)/pip
	$(INSTALL) uv
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(LOWEST)
	$(BIN)/uv pip compile --quiet --python $(LOWEST) --resolution lowest-direct --only-binary :all: \
		$(addprefix --extra ,$(EXTRAS)) pyproject.toml > $(LOWEST)/versions.txt
	$(BIN)/uv pip install --quiet --python $(LOWEST) --constraint $(LOWEST)/versions.txt --editable '.[dev]'
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(LOWEST)/bin/pytest $(ARGS)

bench: .venv/.dev
	$(BIN)/python -m benchmarks.planning $(ARGS)

# bench-control, bench-neighbours and so on: any script in benchmarks/.
bench-%: .venv/.dev
	$(BIN)/python -m benchmarks.$* $(ARGS)

# Only SimBench's data files are used, so it is installed apart and without its dependencies.
bench-savings: .venv/.demo build/simbench
	$(BIN)/python -m benchmarks.savings --simbench build/simbench $(ARGS)

build/simbench: | $(BIN)/pip
	$(INSTALL) --no-deps --target $@ simbench==1.6.3

soak: .venv/.dev
	$(BIN)/python -m benchmarks.soak $(ARGS)

# Three daemons through seeded months with a kill, restore, broker loss or edit on each day.
mishaps: .venv/.dev
	MISHAP_SEEDS=5 $(BIN)/pytest tests/federation/test_month_of_mishaps.py $(ARGS)

# Lists the small changes to control, metering and billing that no test notices.
mutation: .venv/.dev
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python -m tests.mutation $(ARGS)

# The reference pages and dashboards that are made from the code.
generated: .venv/.dev
	$(BIN)/python -m docs.device_list
	$(BIN)/python -m docs.site_reference
	$(BIN)/python -m monitoring.generate

.PRECIOUS: .venv/.%

$(BIN)/pip:
	$(PYTHON) -m venv .venv

# Installs the package with the extra of that name.
.venv/.%: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) --editable '.[$*]'
	touch $@
