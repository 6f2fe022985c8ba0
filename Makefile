PYTHON ?= python3
BIN := .venv/bin
# Further arguments for Snakemake, as in: make run ARGS="--configfile my.yaml"
ARGS ?=
REPORT ?= results/report.html

.PHONY: run report test test-cluster test-browser lint bench reference lock

run: .venv/ready
	@$(BIN)/famc run $(ARGS)

report: run
	@$(BIN)/famc run --report $(REPORT) --quiet all $(ARGS)
	@echo "famc: the report is $(REPORT)"

test: .venv/ready
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile

test-cluster: .venv/ready
	$(BIN)/pytest -m cluster

test-browser: .venv/ready
	$(BIN)/pytest -m browser

lint: .venv/ready
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/snakefmt --check Snakefile workflow

bench: .venv/ready
	$(BIN)/uv pip install --quiet --python $(BIN)/python --group bench
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m benchmarks.run $(ARGS)

reference: .venv/ready
	$(BIN)/python -m famc.study.config.reference config

lock: $(BIN)/uv
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate \
		--group dev --output-file requirements.lock pyproject.toml

.venv/ready: requirements.lock pyproject.toml | $(BIN)/uv
	$(BIN)/uv pip install --quiet --python $(BIN)/python --compile-bytecode --requirements requirements.lock --editable .
	$(BIN)/famc compile
	touch $@

$(BIN)/uv:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "famc needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check uv
