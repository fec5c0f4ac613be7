# Every target but test-newest creates .venv if there is none, and installs what it needs into it.

PYTHON ?= $(shell for name in python3 python3.13 python3.12 python3.11 python; do \
	$$name -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && echo $$name && break; done)
BIN := .venv/bin
PYTEST := $(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder

.PHONY: demo test test-slow test-newest lint docs luts bench notebooks
.PRECIOUS: .venv/.installed-%

demo: .venv/.installed-core
	$(BIN)/jaxret demo

test: .venv/.installed-test
	$(PYTEST) -m "not slow" $(ARGS)

test-slow: .venv/.installed-test
	$(PYTEST) -m slow $(ARGS)

test-newest:
	.ci/newest $(ARGS)

lint: .venv/.installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: .venv/.installed-docs
	$(BIN)/mkdocs build --strict

luts: .venv/.installed-luts
	$(BIN)/python -m luts $(ARGS)

bench: .venv/.installed-bench
	$(BIN)/python -m bench $(ARGS)

notebooks: .venv/.installed-notebooks
	PATH="$(abspath $(BIN)):$$PATH" $(BIN)/jupyter-execute --inplace --timeout 900 $(or $(ARGS),notebooks/*.ipynb)

$(BIN)/python:
	@test -n "$(PYTHON)" || { echo "jaxret needs Python 3.11 or later; name it: make PYTHON=/path/to/python"; exit 1; }
	$(PYTHON) -m venv .venv || { rm -f $@; exit 1; }

.venv/.installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".$(if $(filter core,$*),,[$*])"
	@touch $@
