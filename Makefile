PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
LOWEST ?= .venv-lowest
TORCH ?= 2.13.0
# Compiling every installed file takes minutes. Python compiles those in use, and keeps them.
PIP := -m pip install --quiet --disable-pip-version-check --no-compile
INSTALL := $(BIN)/python $(PIP) -c constraints.txt

unexport PYTHONDONTWRITEBYTECODE
export ORT_DISABLE_TELEMETRY ?= 1

.PHONY: demo web ports npm test test-lowest lint wheel-check

# Rates, a waveform and a report from a simulated recording. Installs no torch.
demo: $(VENV)/.base
	$(BIN)/correncoder demo --out out/demo

# Builds the page that shows breathing live, and serves it on localhost. Exporting needs torch.
web: npm $(VENV)/.train
	$(BIN)/python examples/web/serve.py $(ARGS)

# Installs what the JavaScript example needs.
ports: npm
	npm install --prefix examples/web --loglevel error --no-package-lock --no-audit --no-fund

npm:
	@command -v npm > /dev/null || { echo "This needs npm: install Node.js 20 or newer."; exit 2; }

# Tests on real recordings run when CORRENCODER_DATA is set.
test: $(VENV)/.dev
	$(BIN)/python -m pytest -n auto --maxprocesses 4 $(ARGS)

# The tests with the lowest version of each dependency that pyproject.toml allows. torch is left
# at TORCH, since its older builds on PyPI bring several GB of CUDA with them.
# Old libraries make deprecated calls to their own newest dependencies, which is no failure here.
test-lowest:
	$(PYTHON) -m venv $(LOWEST)
	sed -nE '/^dependencies/,/^dev/ s/^ +"([a-z0-9-]+)>=([0-9.]+).*/\1==\2/p' pyproject.toml \
		| grep -v '^torch=' > $(LOWEST)/lowest.txt
	$(LOWEST)/bin/python $(PIP) -c $(LOWEST)/lowest.txt torch==$(TORCH) -e ".[dev]"
	$(LOWEST)/bin/python -m pytest -W ignore::DeprecationWarning $(ARGS)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/deptry .

wheel-check: $(VENV)/.dev
	bash .ci/wheel-check $(abspath $(BIN))/python

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.base: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -e .
	touch $@

$(VENV)/.train: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing torch and the train extra into $(VENV). This takes some minutes, once."
	$(INSTALL) torch==$(TORCH)
	$(INSTALL) -e ".[train]"
	touch $@ $(VENV)/.base

$(VENV)/.dev: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) torch==$(TORCH)
	$(INSTALL) -e ".[dev]"
	touch $@ $(VENV)/.base $(VENV)/.train
