# Needs only make and some Python 3: uv is fetched into .tools/ when it is not on the PATH.
UV := $(shell command -v uv 2>/dev/null || echo .tools/bin/uv)
BIN := .venv/bin

.PHONY: install demo test lint notebooks check-install

install: .venv/.installed

.tools/bin/uv:
	"$$(cd / && python3 -c 'import sys; print(sys.executable)')" -m venv .tools
	.tools/bin/python -m pip install --quiet uv

.venv/.installed: pyproject.toml | $(UV)
	test -x $(BIN)/python || $(UV) venv --quiet --no-project .venv
	$(UV) pip install --quiet --python $(BIN)/python --editable . --group dev
	touch $@

demo: install
	$(BIN)/sirbayes demo

test: install
	$(BIN)/pytest -n 2 --dist loadfile

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# The two below take minutes, so CI runs them and `make test` does not.
notebooks: install
	$(BIN)/pytest tests/test_notebooks.py -m ci_only

check-install: install
	UV=$(abspath $(UV)) $(BIN)/pytest tests/test_packaging.py -m ci_only
