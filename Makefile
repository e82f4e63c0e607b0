# Each target sets up what it needs in .venv.
PYTHON ?= python3
BIN := .venv/bin

# A strict editable install is one that editors can follow. It is a link in build/ for each source
# file, so it is made again when the list of files changes.
INSTALL := $(BIN)/pip install --quiet --config-settings editable_mode=strict --editable
FILES := $(shell find mmenv agents experiments -type f ! -name '*.pyc' | sort | cksum)
STAMP := build/installed-$(firstword $(FILES))
DONE = find build -maxdepth 1 -name 'installed-*' ! -path '$(STAMP).*' -delete; touch $@

.PHONY: run test test-slow lint bench stacks

run: $(STAMP).core
	$(BIN)/mmenv run $(ARGS)

test: $(STAMP).test
	$(BIN)/pytest -n 2 --dist worksteal -m 'not slow' $(ARGS)

test-slow: $(STAMP).test
	$(BIN)/pytest -n 2 --dist worksteal -m slow $(ARGS)

# mypy follows the links in mmenv/, so it sees the tree as it ships.
lint: $(STAMP).test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy -p mmenv

bench: $(STAMP).bench
	$(BIN)/python -m benchmarks $(ARGS)

# These libraries pin versions that exclude each other, so each gets an environment of its own.
stacks: stack-rllib stack-tianshou stack-agilerl

stack-%:
	$(PYTHON) -m venv .venv-$*
	.venv-$*/bin/pip install --quiet torch==2.13.0
	.venv-$*/bin/pip install --quiet . '$(subst rllib,ray[rllib],$*)'
	.venv-$*/bin/pip check
	RAY_USAGE_STATS_ENABLED=0 WANDB_MODE=disabled .venv-$*/bin/python tests/stacks/check.py $*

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
	$(BIN)/pip install --quiet torch==2.13.0
	$(INSTALL) '.[bench]'
	$(DONE)
