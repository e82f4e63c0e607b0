# Each target sets up what it needs in .venv.
PYTHON ?= python3
# The targets for other versions choose another environment, and the extra that has its tools.
VENV := .venv
TOOLS := test
BIN := $(VENV)/bin

# A strict editable install is one that editors can follow. It is a link in build/ for each source
# file, so it is made again when the list of files changes.
INSTALL := $(BIN)/pip install --quiet --config-settings editable_mode=strict --editable
FILES := $(shell find mmenv agents experiments -type f ! -name '*.pyc' | sort | cksum)
INSTALLED := build/installed-$(firstword $(FILES))
STAMP := $(INSTALLED)$(VENV)
DONE = find build -maxdepth 1 -name 'installed-*' ! -path '$(INSTALLED).*' -delete; touch $@

.PHONY: run test test-slow test-oldest test-newest docs lint bench stacks

run: $(STAMP).core
	$(BIN)/mmenv run $(ARGS)

test: $(STAMP).$(TOOLS)
	$(BIN)/pytest -n 2 --dist worksteal -m 'not slow' $(ARGS)

test-slow: $(STAMP).$(TOOLS)
	$(BIN)/pytest -n 2 --dist worksteal -m slow $(ARGS)

# Every requirement that has a lower bound is installed at that bound.
test-oldest:
	mkdir -p build
	sed '1,/^\[project\]/d' pyproject.toml | grep -oE '[a-z0-9-]+>=[0-9.]+' | tr '>' '=' > build/oldest.txt
	$(MAKE) test test-slow VENV=.venv-oldest PINS='--requirement build/oldest.txt'

# NEWEST=/path/to/python chooses another. torch comes late to a new Python, so it is left out.
NEWEST = $(shell $(PYTHON) tests/newest_python.py)

test-newest:
	$(MAKE) test test-slow TOOLS=test-without-torch \
		PYTHON=$(NEWEST) VENV=.venv-$(word 2,$(shell $(NEWEST) -V))

# Any warning fails the build, and a broken link is one.
docs: $(STAMP).docs
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning --doctree-dir build/doctrees docs build/site
	@echo 'Open build/site/index.html'

# mypy follows the links in mmenv/, so it sees the tree as it ships.
lint: $(STAMP).test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy -p mmenv

bench: $(STAMP).bench
	$(BIN)/python -m benchmarks $(ARGS)

# These libraries pin versions that exclude each other, so each gets an environment of its own.
stacks: stack-rllib stack-tianshou stack-agilerl stack-jaxmarl stack-gymnax

stack-%:
	$(PYTHON) -m venv .venv-$*
	$(if $(filter jaxmarl gymnax,$*),,.venv-$*/bin/pip install --quiet torch==2.13.0)
	.venv-$*/bin/pip install --quiet . '$(subst rllib,ray[rllib],$*)'
	.venv-$*/bin/pip check
	RAY_USAGE_STATS_ENABLED=0 WANDB_MODE=disabled .venv-$*/bin/python tests/stacks/check.py $*

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(STAMP).core: pyproject.toml $(BIN)/pip
	$(INSTALL) .
	$(DONE)

# torch is pinned for development only, and first, so that Stable-Baselines3 does not choose one.
$(STAMP).test: pyproject.toml $(BIN)/pip
	$(BIN)/pip install --quiet torch==2.13.0
	$(INSTALL) '.[test]' torch==2.13.0 $(PINS)
	$(DONE)

$(STAMP).test-without-torch $(STAMP).docs: pyproject.toml $(BIN)/pip
	$(INSTALL) '.[$(subst .,,$(suffix $@))]'
	$(DONE)

$(STAMP).bench: pyproject.toml $(BIN)/pip
	$(BIN)/pip install --quiet torch==2.13.0
	$(INSTALL) '.[bench]'
	$(DONE)
