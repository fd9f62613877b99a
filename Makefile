PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test slow long browser lint bench accuracy docs reference pictures wheel windows platforms

demo: .venv/has-core
	$(BIN)/python examples/demo.py out/demo

# The tests start many processes, which should not each compile the libraries anew.
# The padding keeps glibc from handing memory back between solves.
PYTEST := PYTHONDONTWRITEBYTECODE= OPENBLAS_NUM_THREADS=1 MALLOC_TOP_PAD_=134217728 \
	$(BIN)/pytest --numprocesses auto --maxprocesses 8

test: .venv/has-dev
	$(PYTEST) --dist loadfile -m "not slow and not browser"

slow: .venv/has-dev
	$(PYTEST) --dist worksteal -m "slow and not long"

long: .venv/has-dev
	$(PYTEST) --dist worksteal -m long

browser: .venv/has-dev
	$(PYTEST) --dist worksteal -m "browser and not long"

lint: .venv/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	NODE_PATH=/usr/share/nodejs:/usr/lib/nodejs eslint --format unix --max-warnings 0 probefit/_workbench/pages

bench: .venv/has-bench
	PYTHONDONTWRITEBYTECODE= PYTHONPATH=tests $(BIN)/python benchmarks/speed.py $(PARTS)

accuracy: .venv/has-dev $(if $(PARTS),,long)
	PYTHONDONTWRITEBYTECODE= PYTHONPATH=tests $(BIN)/python benchmarks/accuracy.py $(PARTS)

docs: .venv/has-docs
	$(BIN)/mkdocs build
	@echo "Open out/site/index.html. Its search needs a server: $(BIN)/mkdocs serve"

reference: .venv/has-dev
	$(BIN)/python docs/write_reference.py

pictures: .venv/has-dev
	PYTHONPATH=tests $(BIN)/python docs/pictures/draw.py

wheel: .venv/has-dev
	.ci/check-wheel

windows: .wine/has-test
	OPENBLAS_NUM_THREADS=1 PYTHONDONTWRITEBYTECODE= .wine/python -m pytest --numprocesses auto \
		--maxprocesses 8 --dist loadfile -m "not slow and not browser"
	.wine/python examples/demo.py out/windows-demo
	.wine/python .ci/try_workbench.py

platforms: .venv/has-dev
	$(BIN)/python .ci/check-platforms

.wine/has-test: pyproject.toml .ci/set-up-wine | $(BIN)/python
	.ci/set-up-wine
	touch $@

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "probefit needs Python 3.11 or newer; try make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv

.venv/has-core: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/has-dev .venv/has-bench .venv/has-docs: .venv/has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --editable '.[$*]'
	touch $@ .venv/has-core
