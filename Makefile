PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable

.PHONY: run demo test lint bench clients

run: .venv/.run
	@exec $(BIN)/openusage-web serve $(ARGS)

demo: .venv/.run
	@exec $(BIN)/openusage-web demo $(ARGS)

# The tests start hundreds of processes, which without bytecode would each compile the project again.
test: export PYTHONDONTWRITEBYTECODE =
test: .venv/.develop
	$(BIN)/pytest --numprocesses 3 --dist worksteal $(ARGS)

# The checks load Django's settings, which must not touch a real install.
lint: export OPENUSAGE_DATA_DIR = $(CURDIR)/.venv/lint-data
lint: export DATABASE_URL =
lint: .venv/.develop
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/biome ci --error-on-warnings
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	$(BIN)/djlint templates --lint
	$(BIN)/openusage-web makemigrations --check --dry-run

bench: .venv/.bench
	$(BIN)/python -m benchmarks $(ARGS)

clients: .venv/.develop
	$(BIN)/python -m tests.clients .venv/clients $(ARGS)

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11 ...")'
	$(PYTHON) -m venv .venv

.venv/.run: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) .
	@touch $@

.venv/.develop: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) '.[test,lint]'
	@touch $@ .venv/.run

.venv/.bench: .venv/.develop
	$(INSTALL) '.[bench]'
	@touch $@
