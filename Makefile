PYTHON ?= python3
BIN := .venv/bin
READY := .venv/ready
PYTEST := $(BIN)/pytest --numprocesses auto --maxprocesses 8 --dist worksteal -q

.PHONY: demo test test-slow lint format docs packaging

$(READY): pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@

demo: $(READY)
	$(BIN)/soda-net plan pump-works

test: $(READY)
	$(PYTEST) -m "not slow"

test-slow: $(READY)
	$(PYTEST) -m slow

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

format: $(READY)
	$(BIN)/ruff check --fix .
	$(BIN)/ruff format .

# Writes the pages that are generated from the code.
docs: $(READY)
	$(BIN)/python docs/generate.py

# Installs the wheel, the git URL and the example plugin in a clean environment, and uses them.
packaging: $(READY)
	bash .ci/packaging
