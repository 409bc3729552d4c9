PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/installed
INSTALLED_DEV := .venv/installed-dev

.PHONY: run test test-slow notebooks benchmark

run: $(INSTALLED)
	$(BIN)/jaxcrab assess nsrkc-21.0

test: $(INSTALLED_DEV)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache
	$(BIN)/mypy
	$(BIN)/pytest --numprocesses 2 --dist loadgroup

test-slow: $(INSTALLED_DEV)
	$(BIN)/pytest -m slow

notebooks: $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[notebooks]"
	PATH="$(CURDIR)/$(BIN):$$PATH" jupyter nbconvert --execute --to html --output-dir runs/notebooks notebooks/*.ipynb

benchmark: $(INSTALLED)
	$(BIN)/python benchmarks/norton_sound.py
	$(BIN)/python benchmarks/growth.py
	$(BIN)/python benchmarks/tickets.py

$(BIN)/python:
	$(PYTHON) -m venv .venv

$(INSTALLED): pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(INSTALLED_DEV): pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $(INSTALLED) $@
