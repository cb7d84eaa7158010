PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint

demo: .venv/product
	$(BIN)/colony run examples/two_binaries.toml --out runs/demo-$$(date +%Y%m%d-%H%M%S)

# Many tests only wait for Ray, so two cores serve three workers. BLAS's threads would be in the way.
# Hundreds of processes start, so the source is compiled once even if Python may not cache it.
test: .venv/development
	$(BIN)/python -m compileall -q colony likelihood ops tests
	OMP_NUM_THREADS=1 $(BIN)/pytest --numprocesses 3 --dist loadfile --no-loadscope-reorder

lint: .venv/development
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/product: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/development: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[mojito,dev]'
	touch $@ .venv/product
