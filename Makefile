PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# Modules are compiled when first imported, and the tests start Python a hundred times.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: lab bench site test test-release test-simulations test-site test-install replicate export bump

# Open the book. `make lab ARGS="my-course --no-browser"` passes arguments on.
lab: $(VENV)/.book
	$(BIN)/panelbook lab $(ARGS)

# The export's sync is checked by tests/test_project.py, on a copy.
test: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal -m "not (install or release or simulation or site)" $(ARGS)

# Run the copies of the lessons that the release wrote.
test-release: $(VENV)/.dev
	$(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal -m release $(ARGS)

# The simulated coverage of the intervals, and the quick form of `panelbook replicate`.
test-simulations: $(VENV)/.dev
	$(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal -m simulation $(ARGS)

# Build the site in _site/. `make site ARGS=--quick` draws few frames, and reuses `make test`'s run.
site: $(VENV)/.dev
	$(BIN)/python -m website $(ARGS)

# Build the site from `make test`'s run, and open every page in Chromium.
test-site: $(VENV)/.dev
	$(BIN)/python -m website --quick
	$(BIN)/pytest -n 2 -m site

# Rerun the papers' tables. `make replicate ARGS="--save scoreboard"` stores the results.
replicate: $(VENV)/.book
	$(BIN)/panelbook replicate $(ARGS)

# Time the package beside its peers, and store the figures for the guide's speed page.
bench: $(VENV)/.dev
	$(BIN)/python -m pip install --quiet --editable ".[dev,bench]"
	$(BIN)/python -m benchmarks $(ARGS)

# Install a wheel, and the last commit by its git URL, each in a new environment.
test-install: $(VENV)/.dev
	$(BIN)/pytest -n 2 -m install

# Format and clean the notebooks, write the package from them, and name the Launcher's script.
export: $(VENV)/.dev
	$(BIN)/ruff format .
	$(BIN)/nbdev-clean
	rm -rf panelbook
	$(BIN)/nbdev-export
	$(BIN)/python extension/stamp.py

# Raise the version in settings.ini. `make bump ARGS=minor` raises that part of it.
bump: $(VENV)/.dev
	$(BIN)/python -m hatchling version $(or $(ARGS),patch)

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "panelbook needs Python 3.11 or later. Try: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

INSTALLED := pyproject.toml settings.ini extension/server.json $(shell find extension/lab -type f)

$(VENV)/.book: $(INSTALLED) | $(BIN)/pip
	$(BIN)/python -m pip install --editable .
	touch $@

# Compiling every module ahead would take longer than the rest of the install.
$(VENV)/.dev: $(INSTALLED) | $(BIN)/pip
	$(BIN)/python -m pip install --no-compile --editable ".[dev]"
	touch $@ $(VENV)/.book
