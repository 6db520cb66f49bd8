# Every target sets up what it needs in $(VENV). Only Python 3.11 or later is assumed.

PYTHON ?= python3
VENV ?= .venv
DATA_DIR ?= data
SIMULATED_DIR ?= data/simulated
RESULTS_DIR ?= results
JOBS ?= 1
PYTEST_ARGS ?=

BIN := $(VENV)/bin
BASE := $(VENV)/.installed-base
PLOT := $(VENV)/.installed-plot
POOCH := $(VENV)/.installed-pooch
DEV := $(VENV)/.installed-dev
INSTALL = "$(BIN)/python" -m pip install --quiet --disable-pip-version-check
LOWEST := $(VENV)-lowest
UV_PIP = VIRTUAL_ENV="$(LOWEST)" "$(BIN)/uv" pip
BATCH = "$(BIN)/robaudit" batch --jobs $(JOBS)
outputs = --json "$(RESULTS_DIR)/$(1).json" --table "$(RESULTS_DIR)/$(1).md"

# Tests and benchmarks look for the studies' files here, and skip what needs them otherwise.
export ROBAUDIT_DATA ?= $(DATA_DIR)

.PHONY: help demo test lint installs lowest data simulated reproduce bench corpus exhaustive

help: ## List these targets
	@sed -n 's/^\([a-z]*\):.*## /\1|/p' Makefile | awk -F'|' '{printf "make %-11s %s\n", $$1, $$2}'

demo: $(PLOT) ## Write the page for a small simulated Stata panel into RESULTS_DIR
	@mkdir -p "$(RESULTS_DIR)"
	"$(BIN)/robaudit" report datasets/demo.dta \
		"reghdfe growth grant rainfall, absorb(district year) vce(cluster district)" \
		--out "$(RESULTS_DIR)/demo.html"

test: $(DEV) ## Run the tests
	"$(BIN)/pytest" $(PYTEST_ARGS)

lint: $(DEV) ## Check style, formatting and types
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy"

installs: $(DEV) ## Build the wheel and sdist, and try them in an empty environment
	ROBAUDIT_INSTALLS=1 "$(BIN)/pytest" tests/package/test_install.py

lowest: $(BASE) ## Run the tests on the lowest declared version of each dependency
	$(INSTALL) uv
	"$(BIN)/uv" venv --quiet --clear --python "$(BIN)/python" "$(LOWEST)"
	$(UV_PIP) install --quiet --resolution lowest-direct --editable ".[all]"
	$(UV_PIP) freeze --exclude-editable > "$(LOWEST)/pinned.txt"
	$(UV_PIP) install --quiet --constraint "$(LOWEST)/pinned.txt" --editable ".[test]"
	"$(LOWEST)/bin/pytest" $(PYTEST_ARGS)

data: $(POOCH) ## Download the studies' public files into DATA_DIR
	"$(BIN)/python" -m datasets.download "$(DATA_DIR)"

simulated: $(SIMULATED_DIR)/gaussian_simulated.csv $(SIMULATED_DIR)/oregon_simulated.csv ## Generate the simulated configs' data

reproduce: $(BASE) simulated ## Reproduce the paper's tables from the files in DATA_DIR
	@test -f "$(DATA_DIR)/martinez.csv" -a -f "$(DATA_DIR)/angelucci_table1.dta" || $(MAKE) data
	@mkdir -p "$(RESULTS_DIR)"
	$(BATCH) configs/nightlights.yaml configs/cash_transfer.yaml --data-dir "$(DATA_DIR)" $(call outputs,paper)
	$(BATCH) configs/synthetic.yaml --data-dir "$(SIMULATED_DIR)" $(call outputs,synthetic)
ifneq ($(shell test -f "$(DATA_DIR)/ohie.csv" && echo found),)
	$(BATCH) configs/ohie.yaml --data-dir "$(DATA_DIR)" $(call outputs,ohie)
else
	@echo "No ohie.csv in $(DATA_DIR), so the paper's Oregon rows are NOT reproduced (see datasets/README.md)."
	@echo "What follows is a SIMULATED stand-in of the same shape."
	$(BATCH) configs/ohie_simulated.yaml --data-dir "$(SIMULATED_DIR)" $(call outputs,ohie_simulated)
endif

bench: $(DEV) ## Measure speed, memory and tightness
	"$(BIN)/python" -m benchmarks

corpus: $(DEV) ## Score the regressions in CORPUS=folder; FLAGS="--jobs 2" and so on
	"$(BIN)/python" -m benchmarks.corpus "$(or $(CORPUS),$(ROBAUDIT_CORPUS))" $(FLAGS)

exhaustive: $(DEV) ## Check the certificates on thousands of enumerated problems
	ROBAUDIT_EXHAUSTIVE=1 "$(BIN)/pytest" tests/kernel tests/certify tests/audit/test_validity.py \
		tests/units tests/model/test_rounding.py tests/commands/test_refusals.py \
		tests/certificate/test_format.py tests/audit/test_effort.py tests/review \
		tests/significance -s

$(SIMULATED_DIR)/%_simulated.csv: datasets/simulate.py | $(BASE)
	"$(BIN)/python" -m datasets.simulate $* "$@"

$(BIN)/pip:
	$(PYTHON) -m venv "$(VENV)"

$(BASE): pyproject.toml | $(BIN)/pip
	$(INSTALL) --editable .
	@touch "$@"

$(PLOT): pyproject.toml | $(BIN)/pip
	$(INSTALL) --editable ".[plot]"
	@touch "$(BASE)" "$@"

$(POOCH): | $(BASE)
	$(INSTALL) pooch
	@touch "$@"

$(DEV): pyproject.toml | $(BIN)/pip
	$(INSTALL) --editable ".[dev]"
	@touch "$(BASE)" "$(PLOT)" "$(POOCH)" "$@"
