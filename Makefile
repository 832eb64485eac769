# Each target sets up its own environment in .venv; all it needs is Python 3.11 or later.
PYTHON ?= $(shell for p in python3 python3.14 python3.13 python3.12 python3.11 python; do \
	$$p -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && echo $$p && break; done)
VENV ?= .venv
BIN := $(VENV)/bin

# Tests start fj hundreds of times, on every core.
unexport PYTHONDONTWRITEBYTECODE
export OPENBLAS_NUM_THREADS := 1

.PHONY: demo test test-slow lint bench everything

demo: $(VENV)/.has-demo
	$(BIN)/fj bound forkjoin --k 8 --lam 0.5
	$(BIN)/fj sim forkjoin --k 8 --lam 0.5 --seed 1 --plot
	@echo "Next: $(BIN)/fj tui, or $(BIN)/fj --help"

test: $(VENV)/.has-test
	$(BIN)/python -m pytest -q -n auto --dist loadgroup -m "not slow"

# The statistical studies, the manual's commands, and the runs on Dask and Spark.
test-slow: $(VENV)/.has-test
	$(BIN)/python -m pytest -q -n auto --dist loadgroup -m slow

lint: $(VENV)/.has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/.has-bench
	$(BIN)/python benchmarks/run.py

# With these extras installed, the Dask, Spark and Parquet tests no longer skip.
everything: $(VENV)/.has-everything

EXTRAS_test := [test]
EXTRAS_lint := [lint,plot]
EXTRAS_bench := [bench]
EXTRAS_everything := [test,lint,plot,cluster,spark,parquet]

$(BIN)/pip:
	@test -n "$(PYTHON)" || { echo "fj needs Python 3.11 or later; set PYTHON=/path/to/python"; exit 1; }
	$(PYTHON) -m venv $(VENV)

$(VENV)/.has-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.$(EXTRAS_$*)'
	@touch $@
