# Needs only make and some Python 3: uv is fetched into .tools/ when it is not on the PATH.
UV := $(shell command -v uv 2>/dev/null || echo .tools/bin/uv)
BIN := .venv/bin
# Enough to reach every dependency, and every private name of Numba and PyTensor that is used.
OLDEST_TESTS := tests/stored tests/fits/test_file.py tests/cli/test_fit_command.py tests/data \
	tests/test_native.py tests/storage/test_netcdf.py tests/test_workers.py tests/model/test_op_cache.py \
	tests/report/test_figures.py tests/model/test_pymc.py::test_operation_has_the_gradient_of_its_values

.PHONY: install demo test lint docs translations notebooks check-install check-oldest

install: .venv/.installed

.tools/bin/uv:
	"$$(cd / && python3 -c 'import sys; print(sys.executable)')" -m venv .tools
	.tools/bin/python -m pip install --quiet uv

.venv/.installed: pyproject.toml | $(UV)
	test -x $(BIN)/python || $(UV) venv --quiet --no-project .venv
	$(UV) pip install --quiet --python $(BIN)/python --editable . --group dev
	$(BIN)/python -m compileall -q sirbayes
	touch $@

demo: install
	$(BIN)/sirbayes demo

test: install
	$(BIN)/pytest -n 2 --dist loadfile

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo

docs: install
	$(BIN)/mkdocs build

# Add the code's new sentences to each catalogue, to be translated there.
translations: install
	$(BIN)/pybabel -q extract -F sirbayes/report/translations/babel.cfg -k t -k self \
		--no-location -o .venv/pages.pot sirbayes/report
	for code in es pt; do $(BIN)/pybabel -q update -l $$code -N --ignore-obsolete -w 100 \
		-i .venv/pages.pot -o sirbayes/report/translations/$$code/pages.po; done

# Those below take minutes, so CI runs them and `make test` does not.
notebooks: install
	$(BIN)/pytest tests/test_notebooks.py -m ci_only

check-oldest: | $(UV)
	$(UV) venv --quiet --no-project --clear .venv-oldest
	$(UV) pip install --quiet --python .venv-oldest/bin/python --resolution lowest-direct --editable . --group dev
	.venv-oldest/bin/pytest -n 2 --dist loadfile $(OLDEST_TESTS)

check-install: install
	UV=$(abspath $(UV)) $(BIN)/pytest tests/test_packaging.py -m ci_only
