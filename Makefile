PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test test-all lint bench

demo: $(VENV)/.installed
	$(BIN)/upcross example frame build/demo
	$(BIN)/upcross run build/demo/study.toml

test: $(VENV)/.installed-test
	$(BIN)/python -m pytest -n auto --dist worksteal

test-all: $(VENV)/.installed-test
	$(BIN)/python -m pytest -n auto --dist worksteal --all-examples

lint: $(VENV)/.installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PYTHON=$(BIN)/python .ci/typecheck

bench: $(VENV)/.installed-bench
	status=0; for name in main_job ground_motions large_models systems system_accuracy form workers \
			topology yielding population steel_frame yielding_design risk tcl tno hidden_modes \
			pushover_design width large_store first_order; do \
		$(BIN)/python benchmarks/$$name.py || status=1; \
	done; exit $$status

$(VENV)/.installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet -e .
	touch $@

$(VENV)/.installed-%: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet -e ".[$*]"
	touch $@
