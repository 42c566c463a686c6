VENV ?= .venv
BIN := $(VENV)/bin
WORKERS ?= 2
SLOW ?= slow

# The first interpreter that is new enough, whatever `python3` is.
CANDIDATES := python3.12 python3.13 python3 python3.14 python $(wildcard $(HOME)/.pyenv/versions/3.1[2-9]*/bin/python)
PYTHON ?= $(shell for p in $(CANDIDATES); do $$p -c 'import sys; sys.exit(sys.version_info < (3, 12))' 2>/dev/null && { echo $$p; break; }; done)

.PHONY: install demo docs notebooks test test-slow test-floors lint

PIP := $(BIN)/python -m pip install --quiet --constraint constraints.txt

install: $(VENV)/installed

$(BIN)/python:
	@test -n "$(PYTHON)" || { echo "bayesmort needs Python 3.12 or later. Install it, or run make PYTHON=/path/to/python." >&2; exit 1; }
	$(PYTHON) -m venv $(VENV)

# What a user needs, and then the tools for tests and docs as well.
$(VENV)/installed-to-use: pyproject.toml constraints.txt | $(BIN)/python
	$(PIP) --editable .
	touch $@

$(VENV)/installed: pyproject.toml constraints.txt | $(BIN)/python
	$(PIP) --editable ".[dev]"
	touch $@ $(VENV)/installed-to-use

demo: $(VENV)/installed-to-use
	$(BIN)/bayesmort forecast --out demo --overwrite

# Any warning fails the build, and a link to a page or heading that does not exist is one.
docs: install
	rm -rf build/site
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env --conf-dir docs/site --doctree-dir build/doctrees . build/site
	@echo "Open build/site/index.html"

notebooks: install
	$(BIN)/python notebooks/run.py

# With a worker on each core, idle BLAS threads would only spin.
test test-slow: export OPENBLAS_NUM_THREADS = 1

test: install
	$(BIN)/pytest -n $(WORKERS) --dist loadgroup -m "not slow"

test-slow: install
	$(BIN)/pytest -n $(WORKERS) --dist loadgroup -m "$(SLOW)"

# A second environment, with the lowest version of each dependency and a cache of its own.
FLOORS := build/floors
test-floors: | $(BIN)/python
	$(BIN)/python -m venv --clear $(FLOORS)
	$(FLOORS)/bin/python -m pip install --quiet --no-compile . $$($(BIN)/python tests/floors.py pins)
	PYTENSOR_FLAGS=base_compiledir=$(FLOORS)/cache $(FLOORS)/bin/python tests/floors.py

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
