# `make demo` and `make test` need Python 3.11 with its headers, and a C++ compiler. They set up the rest in .venv.
PYTHON ?= python3
BIN := .venv/bin
# Another environment's ROS wheels leave this set, which would keep ours from finding their libraries.
unexport _ROS_WHEELS_BOOTSTRAP_COMPLETE
# With this set, each node of each graph would compile the package anew.
unexport PYTHONDONTWRITEBYTECODE
BUILD_INPUTS := pyproject.toml setup.py CMakeLists.txt package.xml $(wildcard msg/* srv/* launch/*.py scripts/*)

.PHONY: demo test check jazzy lint docs install

demo: .venv/installed
	@$(BIN)/wec run berkeley

test:
	PYTHON=$(PYTHON) MAKE=$(MAKE) tools/run_tests.sh

jazzy:
	PYTHON=$(PYTHON) jazzy/check.sh

check: lint
	$(BIN)/pytest --numprocesses 2 --dist loadfile -m "not (real_time or slow or firmware)"

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo
	$(BIN)/python tools/write_reference.py --check

docs: .venv/installed
	$(BIN)/python tools/write_reference.py

install: .venv/installed

.venv/installed: $(BUILD_INPUTS)
	@command -v c++ >/dev/null || { echo "A C++ compiler is needed: apt-get install build-essential" >&2; exit 1; }
	@echo "Installing into .venv and compiling the messages; this takes a few minutes the first time." >&2
	@test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	@$(BIN)/pip install --quiet --editable '.[test]' > .venv/install.log 2>&1 || { tail -n 40 .venv/install.log >&2; exit 1; }
	@touch $@
