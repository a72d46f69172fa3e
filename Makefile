PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
UV ?= uv
LOWEST ?= .venv-lowest
RIVALS ?= .venv-rivals
URL = http://127.0.0.1:8000
PIP = $(BIN)/python -m pip install --quiet --disable-pip-version-check --no-deps --no-compile
LOCK = $(UV) pip compile --quiet pyproject.toml --universal --python-version 3.11 --no-header --no-annotate
# Whatever numba compiles, or says how to.
KERNELS = $(shell grep -rlE '^from (numba|groupr2\.stats\.compiled)[ .]' --include='*.py' groupr2)

# Without bytecode, every process that the tests start spends seconds on compiling its imports.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo serve test extended lint chaos faults fuzz sbc modes lower-bounds smoke bench study figures openapi lock

demo: $(VENV)/compiled
	$(BIN)/groupr2 fit examples/harvest.csv --response yield --control year \
		--group weather=rain,sun,warmth --group soil=soil --group 'genes=g_*' \
		--preset adaptive --level-coding symmetric --seed 1

serve: $(VENV)/compiled
	$(BIN)/groupr2 serve $(ARGS)

# Four at once on two cores, since the tests of faults mostly wait. Those go first, so that the run
# does not end on them with the cores idle.
test: $(VENV)/dev $(VENV)/compiled
	$(BIN)/pytest -q -n 4 --dist loadfile --no-loadscope-reorder $(ARGS)

extended: $(VENV)/dev $(VENV)/compiled
	$(BIN)/pytest -q -n 2 -m extended

lint: $(VENV)/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

chaos: $(VENV)/dev $(VENV)/compiled
	$(BIN)/pytest -q -s -m slow api_tests/test_chaos.py

faults: $(VENV)/dev $(VENV)/compiled
	$(BIN)/pytest -q -m slow api_tests/test_slow_faults.py

fuzz: $(VENV)/dev $(VENV)/compiled
	$(BIN)/pytest -q -n 2 -m slow tests/models/test_model_file.py

sbc: $(VENV)/dev $(VENV)/compiled
	$(BIN)/pytest -q -n 2 -m slow tests/engines/test_calibration.py tests/engines/test_glm_calibration.py \
		tests/engines/test_rows_calibration.py

modes: $(VENV)/dev $(VENV)/compiled
	$(BIN)/pytest -q -n 2 -m slow tests/engines/test_modes.py tests/engines/test_glm_modes.py \
		tests/engines/test_glm_awkward.py tests/engines/test_outlier_modes.py tests/checks/test_auc.py

# Needs uv. Every dependency is at the least version that pyproject.toml allows.
lower-bounds: export NUMBA_CACHE_DIR = $(abspath $(LOWEST))/numba
lower-bounds:
	$(UV) venv --quiet --clear --python $(PYTHON) $(LOWEST)
	$(UV) pip install --quiet --python $(LOWEST) --resolution lowest-direct -r pyproject.toml --extra sklearn
	$(UV) pip install --quiet --python $(LOWEST) -c requirements/dev.txt hypothesis openpyxl pytest pytest-timeout
	$(UV) pip install --quiet --python $(LOWEST) --no-deps -e .
	$(LOWEST)/bin/python -m worker.warm
	$(LOWEST)/bin/pytest -q tests/test_imports.py tests/tables/test_files.py api_tests/test_smoke.py \
		tests/models/test_estimators.py

# Checks a running deployment. Its key, if it needs one, is in GROUPR2_API_KEY.
smoke:
	@$(PYTHON) scripts/smoke.py '$(URL)'

# `make bench-engines` runs benchmarks/engines.py, and so on.
bench: bench-adaptive bench-evidence bench-coverage bench-engines bench-large bench-start bench-reading bench-rows bench-wide_loo bench-convergence bench-scaling bench-service bench-serving bench-small_requests
bench-engines: $(VENV)/bench
bench-%: $(VENV)/dev $(VENV)/compiled
	$(BIN)/python -m benchmarks.$* $(ARGS)

study: bench-study

# adelie needs NumPy 1, so the rivals have an environment of their own.
bench-rivals bench-large: export RIVALS_PYTHON = $(RIVALS)/bin/python
bench-rivals bench-large: $(RIVALS)/installed

$(RIVALS)/installed: requirements/rivals.txt
	$(PYTHON) -m venv $(RIVALS)
	$(RIVALS)/bin/python -m pip install --quiet --disable-pip-version-check --no-deps -r $<
	@touch $@

figures: $(VENV)/dev $(VENV)/compiled
	$(BIN)/python -m docs.draw_figures

openapi: $(VENV)/run
	$(BIN)/python -m service.app > docs/openapi.json

# Needs uv. The form that it writes holds versions only.
lock:
	$(LOCK) --group dev -o requirements/dev.txt
	$(LOCK) -c requirements/dev.txt -o requirements/run.txt
	$(LOCK) -c requirements/dev.txt --group bench -o requirements/bench.txt
	$(subst pyproject.toml,requirements/rivals.in,$(LOCK)) -o requirements/rivals.txt

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(not (3, 11) <= sys.version_info < (3, 15) and "Needs Python 3.11 to 3.14: set PYTHON.")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/run: requirements/run.txt pyproject.toml | $(BIN)/python
	$(PIP) -r $< -e .
	@touch $@

$(VENV)/dev $(VENV)/bench: $(VENV)/%: requirements/%.txt $(VENV)/run
	$(PIP) -r $<
	@touch $@

# numba's cache does not notice a change in a function that another file calls, so it starts anew.
$(VENV)/compiled: $(VENV)/run $(KERNELS)
	@echo "Compiling the samplers, once."
	@find groupr2 -name '*.nb[ic]' -delete
	@$(BIN)/python -m worker.warm
	@touch $@
