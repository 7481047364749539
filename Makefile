PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt

.PHONY: demo test lint bench install-with-uv

demo: .venv/.installed
	$(BIN)/volhouse demo demo

# Three workers keep two cores busy, since some tests wait for servers.
test: .venv/.installed-test
	$(BIN)/pytest -n 3 --dist loadfile --no-loadscope-reorder

# The type checker needs the optional packages, which come with the tests.
lint: .venv/.installed-test .venv/.installed-lint
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/lint-imports --no-cache
	$(BIN)/basedpyright

bench: .venv/.installed-test
	$(BIN)/python benchmarks/side_by_side.py $(BENCH)

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "volhouse needs Python 3.11 or newer. Name one, as in: make demo PYTHON=python3.12")'
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing into .venv; the first time takes a few minutes."
	$(PIP) -e .
	@touch $@

.venv/.installed-%: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing into .venv; the first time takes a few minutes."
	$(PIP) -e '.[$*]'
	@touch $@ .venv/.installed

# All that `lint` and `test` need, about ten times as fast. It is not the default, as uv ignores pip's settings.
install-with-uv: | $(BIN)/pip
	$(PIP) uv
	$(BIN)/uv pip install --quiet --python $(BIN)/python -c constraints.txt -e '.[test,lint]'
	@touch .venv/.installed .venv/.installed-test .venv/.installed-lint
