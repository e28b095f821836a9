VENV ?= .venv
ifeq ($(OS),Windows_NT)
PYTHON ?= python
BIN := $(VENV)/Scripts
else
PYTHON ?= python3
BIN := $(VENV)/bin
endif
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt

.PHONY: demo test lint docs bench

demo: $(VENV)/.core
	$(BIN)/onspec demo --report demo.html

test: $(VENV)/.test
	$(BIN)/pytest --numprocesses 2 --dist loadfile

lint: $(VENV)/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.docs
	$(BIN)/mkdocs build
	@echo "Open site/index.html. For search, run $(BIN)/mkdocs serve."

bench: $(VENV)/.bench
	$(BIN)/python benchmarks/run.py $(ONLY)

$(VENV)/.core: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet "pip>=25.1"
	$(INSTALL) --editable .
	touch $@

$(VENV)/.test: $(VENV)/.core
	$(INSTALL) --editable ".[live,ros,px4,chart,cluster]" --group test
	touch $@

$(VENV)/.docs: $(VENV)/.core
	$(INSTALL) --group docs
	touch $@

$(VENV)/.bench: $(VENV)/.core
	$(INSTALL) --editable ".[live,cluster]" --group bench
	touch $@
