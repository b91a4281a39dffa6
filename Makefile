# Every target sets up .venv first. PYTHON is the interpreter that it is made from.
PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable

# Any other key=value given to make is a setting: `make reproduce dry_run=true`.
quote = '$(subst ','\'',$1)'
given = $(foreach name,$(.VARIABLES),$(if $(findstring command line,$(origin $(name))),$(name)))
settings = $(foreach name,$(sort $(filter-out PYTHON VENV SEEDS PDES LAUNCHER,$(given))),$(call quote,$(name)=$(value $(name))))
option = $(if $2,--$1 $(call quote,$2))

.PHONY: help demo reproduce test test-slurm test-lowest lint docs bench study results

help:
	@echo "make demo        four of the paper's samplers on Poisson for 8 seeds, and the report"
	@echo "make reproduce   the whole paper, and the report; takes SEEDS=, PDES=, LAUNCHER=, key=value"
	@echo "make test        the tests"
	@echo "make test-slurm  the tests that need SLURM, on a one-node cluster of their own"
	@echo "make test-lowest a smoke test with the oldest dependencies allowed; takes TORCH="
	@echo "make lint        ruff and mypy"
	@echo "make docs        the manual as a searchable site, in build/site"
	@echo "make bench       speed and time to accuracy, beside DeepXDE, JAX and NGSolve"
	@echo "make study       the runs behind docs/reproduction.md"
	@echo "make results     rebuild the tables and plots of the results"

demo: EXPERIMENT = experiment=demo
demo reproduce: $(VENV)/.installed
	@$(BIN)/python scripts/reproduce.py $(call option,pdes,$(PDES)) $(call option,seeds,$(SEEDS)) \
		$(call option,launcher,$(LAUNCHER)) $(EXPERIMENT) $(settings)

test: $(VENV)/.installed-dev
	$(BIN)/python -m pytest --numprocesses $$($(BIN)/python -c 'import joblib; print(joblib.cpu_count())') --dist worksteal

test-slurm: $(VENV)/.installed-dev
	scripts/with_slurm.sh $(BIN)/python -m pytest -m slurm tests/slurm

# The oldest torch comes with several GB of CUDA libraries on Linux. TORCH=2.13.0 takes that one.
LOWEST := .venv-lowest
SMOKE_TESTS := tests/test_api.py tests/config/test_stock_hydra.py tests/sweeps/test_slurm_script.py \
	tests/derivatives/test_fused.py tests/optimizers tests/readers tests/report/test_command.py \
	tests/test_deepxde.py

test-lowest:
	$(PYTHON) -m venv $(LOWEST)
	$(LOWEST)/bin/python scripts/lowest_versions.py $(if $(TORCH),torch==$(TORCH)) > $(LOWEST)/lowest.txt
	$(LOWEST)/bin/python -m pip install --quiet --constraint $(LOWEST)/lowest.txt \
		--editable '.[hdf5,vtk,deepxde]' pytest
	$(LOWEST)/bin/python -m pytest $(SMOKE_TESTS)

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(VENV)/.installed-docs
	$(BIN)/python scripts/maintenance/build_site.py

bench: $(VENV)/.installed-bench
	$(BIN)/python scripts/benchmark.py

study: $(VENV)/.installed
	$(BIN)/python scripts/study.py run $(if $(LAUNCHER),$(call quote,hydra/launcher=$(LAUNCHER))) $(settings)

results: $(VENV)/.installed
	$(BIN)/python scripts/study.py publish

$(VENV)/.installed: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing rang_bench into $(VENV). The first time takes a few minutes."
	$(INSTALL) .
	@touch $@

$(VENV)/.installed-%: $(VENV)/.installed
	$(INSTALL) '.[$*]'
	@touch $@

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null || { \
		echo "rang_bench needs Python 3.11 or later, and $(PYTHON) is $$($(PYTHON) --version 2>&1 | grep '^Python' || echo not found)."; \
		echo "Name another, as in: make $(MAKECMDGOALS) PYTHON=python3.12"; exit 1; } >&2
	$(PYTHON) -m venv $(VENV)
