# Every target sets up what it needs, in $(VENV).
PYTHON ?= python3
VENV ?= .venv

BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt
BUILD_INPUTS := pyproject.toml setup.py constraints.txt $(wildcard envs_ext/*.pyx envs_ext/*.pxd envs_ext/*.h)

.PHONY: demo test lint dev peers clean

demo: $(VENV)/.plot-installed
	$(BIN)/python examples/demo.py

test: dev
	$(BIN)/python -m pytest $(PYTEST_ARGS)

lint: dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PATH="$(abspath $(BIN)):$$PATH" cython-lint envs_ext/*.pyx envs_ext/*.pxd
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/python .ci/check_docstrings.py

dev: $(VENV)/.dev-installed

# pynetim compiles for minutes, so the tests that compare with it skip until this is made.
peers: $(VENV)/.peers-installed

clean:
	rm -rf build dist *.egg-info envs_ext/*.so $(VENV)/.*-installed

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

# The stem is the name of an extra.
$(VENV)/.%-installed: $(BUILD_INPUTS) | $(BIN)/python
	@echo "Installing im-gym[$*] into $(VENV) and compiling the kernels. This takes a few minutes."
	@(seconds=0; while sleep 5 >/dev/null 2>&1; do echo "  still installing ($$((seconds += 5)) s)"; done) & \
		trap "kill $$! 2>/dev/null" EXIT; trap "exit 130" INT TERM; $(INSTALL) --editable '.[$*]'
	@touch $@
