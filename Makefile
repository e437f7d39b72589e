PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check
# The pins were resolved for Python 3.11. Later versions take the ranges in pyproject.toml.
PINS = $(shell $(PYTHON) -c 'import sys; print("--constraint constraints.txt" * (sys.version_info[:2] == (3, 11)))')
# Files run in order of name. The slowest, in tests/app, then come first and leave no core idle at the end.
IN_PARALLEL := --numprocesses 3 --dist loadfile --no-loadscope-reorder

.PHONY: demo test test-flink lint openapi reference check-image check-lowest

demo: .venv/installed
	$(BIN)/structride demo $(ARGS)

test: .venv/installed-dev
	$(BIN)/pytest $(IN_PARALLEL) $(ARGS)

test-flink: .venv-flink/installed
	.venv-flink/bin/pytest tests/flink/test_on_flink.py $(ARGS)

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

openapi: .venv/installed
	$(BIN)/python -m structride.app.documents openapi

reference: .venv/installed
	$(BIN)/python -m structride.app.cli.reference docs/commands.md

check-image: .venv/installed
	$(BIN)/python deploy/check_image.py

check-lowest:
	.ci/lowest-versions $(IN_PARALLEL) $(ARGS)

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(None if sys.version_info >= (3, 11) else "Python 3.11 or later is needed. Try: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) $(PINS) --editable .
	@touch $@

.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) $(PINS) --editable '.[dev]'
	@touch $@ .venv/installed

# Flink needs older versions of a few packages, so it has an environment of its own.
# Only the compiler is pinned there, so that both share their kernels.
.venv-flink/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv-flink
	grep -E '^(numba|llvmlite)==' constraints.txt >.venv-flink/constraints.txt
	.venv-flink/bin/python -m pip install --quiet --disable-pip-version-check --no-compile \
		$(subst constraints.txt,.venv-flink/constraints.txt,$(PINS)) --editable '.[flink]' hypothesis pytest pytest-xdist
	@touch $@
