# Each target sets up what it needs in .venv.
PYTHON ?= python3
BIN := .venv/bin

# A strict editable install is one that editors can follow. It is a link in build/ for each source
# file, so it is made again when the list of files changes.
INSTALL := $(BIN)/pip install --quiet --config-settings editable_mode=strict --editable
FILES := $(shell find mmenv agents experiments -name '*.py' -o -name '*.pyi' | sort | cksum)
STAMP := build/installed-$(firstword $(FILES))
DONE = find build -maxdepth 1 -name 'installed-*' ! -path '$(STAMP).*' -delete; touch $@

.PHONY: run test lint bench

run: $(STAMP).core
	$(BIN)/mmenv run $(ARGS)

test: $(STAMP).test
	$(BIN)/pytest -n 2 $(ARGS)

# mypy follows the links in mmenv/, so it sees the tree as it ships.
lint: $(STAMP).test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy -p mmenv

bench: $(STAMP).bench
	$(BIN)/python -m benchmarks $(ARGS)

$(BIN)/pip:
	$(PYTHON) -m venv .venv

$(STAMP).core: pyproject.toml $(BIN)/pip
	$(INSTALL) .
	$(DONE)

# torch is pinned for development only, and first, so that Stable-Baselines3 does not choose one.
$(STAMP).test: pyproject.toml $(BIN)/pip
	$(BIN)/pip install --quiet torch==2.13.0
	$(INSTALL) '.[test]'
	$(DONE)

$(STAMP).bench: pyproject.toml $(BIN)/pip
	$(INSTALL) '.[bench]'
	$(DONE)
