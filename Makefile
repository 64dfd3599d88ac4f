# Every target sets up what it needs, in .venv.
PYTHON ?= python3
VENV ?= .venv
# On a cluster, leave out mpich and use the site's MPI: make test EXTRAS=test
EXTRAS ?= mpich,test
DEMO ?= build/demo
OPENMPI_VENV ?= build/openmpi
NATIVE := $(wildcard pbnb/lp/simplex/native/*)

export PATH := $(abspath $(VENV))/bin:$(PATH)

.PHONY: help install demo test test-openmpi lint wheel clean

help:
	@echo "make demo          plan five days of airlift on two ranks, and write the report"
	@echo "make test          run every test, those on real ranks too"
	@echo "make test-openmpi  run the launch and MPI tests on the system's Open MPI"
	@echo "make lint          run ruff, clang-format, mypy and import-linter"
	@echo "make wheel         build the wheel, and try it in an empty environment"
	@echo "make clean         remove what the targets made, but for $(VENV)"

install: $(VENV)/installed

$(VENV)/bin/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: setup.cfg setup.py pyproject.toml $(NATIVE) | $(VENV)/bin/python
	$(VENV)/bin/python -m pip install --quiet --editable ".[$(EXTRAS)]"
	touch $@

$(VENV)/installed-lint: $(VENV)/installed
	$(VENV)/bin/python -m pip install --quiet --editable ".[lint]"
	touch $@

demo: install
	$(VENV)/bin/pbnb airlift solve --days 5 --scenarios 120 --ranks 2 --out "$(abspath $(DEMO))"

# tests/ranks/test_ranks.py starts the pytest-mpi suite under mpiexec.
test: install
	$(VENV)/bin/python -m pytest -n 2

# On Debian: apt-get install openmpi-bin libopenmpi3
test-openmpi:
	PATH="$(subst $(abspath $(VENV))/bin:,,$(PATH))" $(MAKE) install VENV=$(OPENMPI_VENV) EXTRAS=test
	export PATH="$(subst $(abspath $(VENV))/bin:,,$(PATH))"; \
	$(OPENMPI_VENV)/bin/pbnb doctor | grep "Open MPI" && \
	$(OPENMPI_VENV)/bin/python -m pytest tests/ranks

lint: $(VENV)/installed-lint
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/clang-format --dry-run --Werror $(NATIVE)
	@# mypy takes a package's name from its folder.
	mkdir -p build/typed && ln -sfn ../../models/airlift build/typed/pbnb_airlift
	MYPYPATH=build/typed $(VENV)/bin/mypy -p pbnb -p pbnb_airlift
	$(VENV)/bin/lint-imports

wheel: $(VENV)/installed-lint
	rm -rf dist
	$(VENV)/bin/python -m build
	.ci/check-wheel dist/*.whl

clean:
	rm -rf build dist site .hypothesis .import_linter_cache .mypy_cache .pytest_cache .ruff_cache
