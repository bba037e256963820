# PYTHON=/path/to/python chooses the interpreter that .venv is made from.
BIN := .venv/bin
PYTEST := $(BIN)/python -m pytest -n 2 --dist loadfile

.PHONY: demo test test-slow lint docs check-docs benchmarks setup clean

demo: setup
	$(BIN)/dolfinx-ribbons run moebius --plot

test: setup
	$(PYTEST) -m "not slow"

test-slow: setup
	$(PYTEST) -m slow

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

docs:
	@bash scripts/setup.sh docs
	rm -rf build/html
	$(BIN)/python -m sphinx --fail-on-warning --fresh-env --doctree-dir build/doctrees $(SPHINXOPTS) docs build/html
	@echo "Open build/html/index.html"

check-docs: docs
	@bash scripts/setup.sh browser
	$(BIN)/python scripts/check-site.py

benchmarks:
	@bash scripts/setup.sh benchmark
	$(BIN)/python benchmarks/run.py

setup:
	@bash scripts/setup.sh

clean:
	rm -rf .venv build dist docs/gallery .hypothesis .mypy_cache .pytest_cache .ruff_cache
