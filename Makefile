# Each target sets up what it needs in .venv. Only Python 3.11+ and make are required.
PYTHON ?= $(if $(filter Windows_NT,$(OS)),python,python3)
BIN := .venv/$(if $(filter Windows_NT,$(OS)),Scripts,bin)
SOURCE_FOLDERS := configs ingest stages sinks tools
# An installed package has its bytecode. Without it, every process would parse the source again.
unexport PYTHONDONTWRITEBYTECODE

# A strict editable install links each file, so it is redone when the list of files changes.
FILE_LIST := $(shell $(PYTHON) -c "import glob, zlib; print(zlib.crc32(repr(sorted(f for d in '$(SOURCE_FOLDERS)'.split() for f in glob.glob(d + '/**/*', recursive=True) if '__pycache__' not in f)).encode()))")
PRODUCT := .venv/product-$(FILE_LIST)
DEV := .venv/dev-$(FILE_LIST)
INSTALL = $(BIN)/python -m pip install --quiet --disable-pip-version-check --config-settings editable_mode=strict --editable

.PHONY: demo test lint bench

demo: $(PRODUCT)
	$(BIN)/cabsig demo

test: $(DEV)
	$(BIN)/python -m pytest --numprocesses auto

lint: $(DEV)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(DEV)
	$(BIN)/python -m cabsig.tools.benchmark

.venv/pyvenv.cfg:
	$(PYTHON) -m venv .venv

$(PRODUCT): pyproject.toml | .venv/pyvenv.cfg
	$(INSTALL) .
	@$(BIN)/python -c "open('$@', 'w')"

$(DEV): pyproject.toml | .venv/pyvenv.cfg
	$(INSTALL) ".[dev]"
	@$(BIN)/python -c "open('$@', 'w'); open('$(PRODUCT)', 'w')"
