# Each target makes the virtual environment it needs. PYTHON must be 3.11 to 3.14.
PYTHON ?= python3
INSTALL = pip install --quiet --prefer-binary --constraint constraints.txt --editable

# Tests start hundreds of Pythons, each of which would compile all that it imports.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test torch lint benchmarks

demo: .venv-demo/installed
	.venv-demo/bin/gaitstream demo

# Three processes fill two cores, since many tests wait. tests/conftest.py sets their order.
test: .venv/installed $(if $(shell command -v npm),tests/node_modules/installed)
	OMP_NUM_THREADS=1 .venv/bin/pytest --numprocesses 3 --dist loadfile --no-loadscope-reorder $(ARGS)

# The tests of training are skipped without it. Its usual build for Linux is gigabytes, so install PyTorch's CPU
# build into .venv first if you can.
torch: .venv/installed
	.venv/bin/pip install --quiet --no-compile --constraint constraints.txt torch

lint: .venv/installed
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy
	.venv/bin/lint-imports

benchmarks: .venv/installed
	.venv/bin/$(INSTALL) '.[benchmarks]'
	.venv/bin/python -m benchmarks $(ARGS)

.venv-demo/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv-demo
	.venv-demo/bin/$(INSTALL) .
	touch $@

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	.venv/bin/$(INSTALL) '.[train-base,cluster,dask,dev]' --no-compile
	touch $@

tests/node_modules/installed: tests/package.json
	cd tests && npm install --silent --ignore-scripts --no-audit --no-fund --no-package-lock
	touch $@
