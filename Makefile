# Every target sets up what it needs, in $(VENV).
PYTHON ?= python3
VENV ?= .venv

BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt
KERNELS := $(wildcard envs_ext/*.pxd envs_ext/*/*.pxd envs_ext/*/*.pyx)
BUILD_INPUTS := pyproject.toml setup.py constraints.txt $(KERNELS) $(wildcard envs_ext/*/*.h)

.PHONY: demo test lint docs dev peers clean

demo: $(VENV)/.plot-installed
	$(BIN)/python examples/demo.py

test: dev
	$(BIN)/python -m pytest --numprocesses=auto --maxprocesses=8 --dist=worksteal $(PYTEST_ARGS)

lint: dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PATH="$(abspath $(BIN)):$$PATH" cython-lint $(KERNELS)
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/python .ci/check_docstrings.py

docs: dev
	rm -rf docs/reference/generated
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env docs docs/_build
	$(BIN)/python .ci/check_manual.py docs/_build
	@echo "The manual is in docs/_build/index.html."

dev: $(VENV)/.dev-installed

# pynetim compiles for minutes, so the tests that compare with it skip until this is made.
peers: $(VENV)/.peers-installed

clean:
	rm -rf build dist *.egg-info envs_ext/*/*.so docs/_build docs/reference/generated $(VENV)/.*-installed $(VENV)/.built

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

# Runs a quiet command, and shows that it is alive.
WAITING = (seconds=0; while sleep 5 >/dev/null 2>&1; do echo "  still working ($$((seconds += 5)) s)"; done) & \
	trap "kill $$! 2>/dev/null" EXIT; trap "exit 130" INT TERM;

$(VENV)/.built: $(BUILD_INPUTS) | $(BIN)/python
	@echo "Installing im-gym into $(VENV) and compiling the kernels. This takes a few minutes."
	@$(WAITING) $(INSTALL) --editable .
	@touch $@

# The stem is the name of an extra. Asking for the installed package by name compiles nothing again.
$(VENV)/.%-installed: $(VENV)/.built
	@echo "Installing the extra '$*'."
	@$(BIN)/python -m pip show --quiet im-gym
	@$(WAITING) $(INSTALL) 'im-gym[$*]'
	@touch $@
