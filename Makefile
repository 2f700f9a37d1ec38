# Each target sets up what it needs, in .venv. ARGS goes to the command: make run ARGS="--port 9000"
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt
# The tests start many processes, so the sources are compiled first. At the lowest priority, the tests
# cannot starve the fitting processes, which lower their own. Idle threads of BLAS and OpenMP would spin.
PYTEST := $(BIN)/python -m compileall -q api_schemas flirti_engine service benchmarks \
	&& OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1 nice -n 19 \
	$(BIN)/pytest --numprocesses=2 --dist=loadgroup --no-loadscope-reorder

.PHONY: run demo test pytest quick lint clients

run: .venv/installed
	@exec $(BIN)/flirti serve $(ARGS)

demo: .venv/installed
	@$(BIN)/flirti demo

# The linters run beside the tests, since each of the two leaves a core idle at times.
test: .venv/installed-dev
	@$(MAKE) --no-print-directory --jobs=2 lint pytest

pytest: .venv/installed-dev
	$(PYTEST) $(ARGS)

quick: .venv/installed-dev
	$(PYTEST) -m "not slow" $(ARGS)

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

clients: .venv/clients/installed

.venv/bin/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Needs Python 3.11 or later: set PYTHON")'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | .venv/bin/pip
	$(INSTALL) --editable .
	@touch $@

.venv/installed-dev: .venv/installed
	$(INSTALL) --editable '.[dev]'
	@touch $@

# Other people's clients, whose tests skip without them. Their requirements conflict with constraints.txt.
.venv/clients/installed: | .venv/bin/pip
	$(PYTHON) -m venv .venv/clients
	.venv/clients/bin/python -m pip install --quiet --disable-pip-version-check kserve==0.21.0 openapi-python-client==0.29.1
	@touch $@
