PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt
ARGS ?= -m sampling=uniform,lipschitz
PEERS := .venv/peers

# The tests start hundreds of processes, and with this set each would compile our sources again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run test test-slow peers lint docs constraints

run: .venv/.run
	$(BIN)/python -m harness $(ARGS)

test: .venv/.dev
	$(BIN)/python -m pytest -n 2 --dist worksteal

test-slow: .venv/.dev
	$(BIN)/python -m pytest -n 2 --dist worksteal -m slow

# adelie, Cyanure and glmnet. To test them, set HARNESS_TEST_PYTHON to this environment's Python.
peers: $(PEERS)/.installed

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache
	$(BIN)/mypy --strict -p harness -p hydra_plugins.bcd_harness_sweeper -p benchmarks

docs: .venv/.dev
	$(BIN)/mkdocs build

# Pins the newest versions that Python 3.11 can install.
constraints:
	rm -rf .venv
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	$(BIN)/python -m pip list --format freeze --exclude-editable --exclude pip --exclude setuptools \
		> constraints.txt

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' \
		|| { echo 'Python 3.11 or later is needed: make PYTHON=python3.11 ...'; exit 1; }
	$(PYTHON) -m venv .venv

.venv/.run: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable .
	touch $@

.venv/.dev: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable '.[dev]'
	touch $@ .venv/.run

$(PEERS)/.installed: requirements-peers.txt | $(BIN)/python
	$(PYTHON) -m venv --clear $(PEERS)
	$(PEERS)/bin/python -m pip install --quiet --requirement requirements-peers.txt
	touch $@
