VENV ?= .venv
BIN := $(VENV)/bin
WORKERS ?= 2

# The first interpreter that is new enough, whatever `python3` is.
CANDIDATES := python3.12 python3.13 python3 python3.14 python $(wildcard $(HOME)/.pyenv/versions/3.1[2-9]*/bin/python)
PYTHON ?= $(shell for p in $(CANDIDATES); do $$p -c 'import sys; sys.exit(sys.version_info < (3, 12))' 2>/dev/null && { echo $$p; break; }; done)

.PHONY: install demo notebooks test test-slow lint

install: $(VENV)/installed

$(VENV)/installed: pyproject.toml constraints.txt
	@test -x $(BIN)/python || test -n "$(PYTHON)" || { echo "bayesmort needs Python 3.12 or later. Install it, or run make PYTHON=/path/to/python." >&2; exit 1; }
	test -x $(BIN)/python || $(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable ".[dev]"
	touch $@

demo: install
	$(BIN)/bayesmort forecast --out demo --overwrite

notebooks: install
	$(BIN)/python notebooks/run.py

test: install
	$(BIN)/pytest -n $(WORKERS) --dist loadgroup -m "not slow"

test-slow: install
	$(BIN)/pytest -n $(WORKERS) --dist loadgroup -m slow

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
