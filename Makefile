PYTHON ?= python3
BIN := .venv/$(if $(filter Windows_NT,$(OS)),Scripts,bin)

# Lints and formats the report's script and style. npx keeps it in its own cache, so there is no lock file.
BIOME := npx --yes @biomejs/biome@2.6.11

.PHONY: demo app docs test lint lint-page suite

demo: .venv/.installed
	$(BIN)/neighbourhoods demo --out out/demo --force

app: .venv/.with-app
	$(BIN)/neighbourhoods app --out out/app

docs: .venv/.with-docs
	$(BIN)/mkdocs build
	@echo "Open out/site/index.html."

test: lint lint-page suite

lint: .venv/.with-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/python scripts/check_style.py
	$(BIN)/mypy
	$(BIN)/lint-imports

# The two workers fill the cores, so further threads would only wait for one another.
suite: .venv/.with-test
	NUMBA_NUM_THREADS=1 OPENBLAS_THREAD_TIMEOUT=4 $(BIN)/pytest -n 2 --dist loadfile

lint-page:
	@if command -v npx >/dev/null || [ "$$CI" = true ]; then $(BIOME) ci --error-on-warnings; \
	else echo "Skipped the lint of the report's script and style: it needs Node.js."; fi

.venv/.installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/.with-%: .venv/.installed
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
