# Every target makes .venv first if it is missing. Needs only Python 3.11+ and make.
PYTHON ?= python3
CONFIG ?= config/config.yaml
BIN := .venv/bin
BRIEF := (briefly or not simulations and not test_each_papers)
# Or else each process that a test starts would compile the package again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run test lint docs test-install test-slow test-browser test-beyond test-slurm test-hosts level benchmarks

run: .venv/installed
	$(BIN)/mvflow run "$(CONFIG)"

test: .venv/installed-dev
	$(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/snakemake --lint

# The generated parts of the manual, and the schema.
docs: .venv/installed
	$(BIN)/python docs/generate.py

test-install: .venv/installed-dev
	$(BIN)/pytest -m slow -n 2 tests/test_installation.py

test-slow: .venv/installed-dev
	$(BIN)/pytest -m slow -n 2 -k '$(BRIEF) and not test_installation'

level: .venv/installed-dev
	$(BIN)/pytest -m slow tests/simulations tests/studies

test-browser: .venv/installed-dev
	$(BIN)/pytest -m browser

# test-slow, test-install, test-browser and test-hosts in one queue, so that neither core waits for the other.
test-beyond: .venv/installed-dev
	$(BIN)/pytest -m 'slow or browser or hosts' -n 2 --dist worksteal -k '$(BRIEF)'

test-slurm: .venv/installed-dev
	.ci/slurm

test-hosts: .venv/installed-dev
	$(BIN)/pytest -m hosts

benchmarks: .venv/installed-bench
	$(BIN)/python -m benchmarks

.venv/installed: pyproject.toml constraints.txt
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable .
	touch $@

.venv/installed-%: .venv/installed
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable ".[$*]"
	touch $@
