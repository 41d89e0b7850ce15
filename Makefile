PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
SOURCES := pyproject.toml Cargo.toml Cargo.lock $(shell find rust -name '*.rs' -o -name Cargo.toml)

# The tests start many Pythons. Without cached bytecode each would compile scipy and polars again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-rust test-python lint bench

demo: $(VENV)/.installed
	$(BIN)/pitstope demo

test: test-rust test-python

test-rust:
	cargo test --locked -p pitstope-core

test-python: $(VENV)/.installed-test,lint
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal

lint: $(VENV)/.installed-test,lint
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	cargo fmt --check
	PYO3_PYTHON=$(abspath $(BIN)/python) cargo clippy --locked --all-targets -- -D warnings

bench: $(VENV)/.installed-test,bench
	$(BIN)/pytest -s benches

$(BIN)/maturin:
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet 'maturin>=1.9.4,<2'

# Without build isolation cargo sees the same Python each time, and so rebuilds only what changed.
INSTALL = PATH="$(abspath $(BIN)):$$PATH" $(BIN)/pip install --quiet --no-build-isolation --editable

$(VENV)/.installed: $(BIN)/maturin $(SOURCES)
	$(INSTALL) .
	touch $@

$(VENV)/.installed-%: $(BIN)/maturin $(SOURCES)
	$(INSTALL) '.[$*]' --no-compile
	touch $@
