PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
SOURCES := pyproject.toml Cargo.toml Cargo.lock $(shell find rust -name '*.rs' -o -name Cargo.toml)

# The tests start many Pythons. Without cached bytecode each would compile scipy and polars again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint bench

demo: $(VENV)/.installed
	$(BIN)/pitstope demo

test: $(VENV)/.installed-test
	cargo test --locked -p pitstope-core
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile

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
