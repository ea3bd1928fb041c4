PYTHON ?= python3
BIN := .venv/bin
PYTEST := $(BIN)/pytest -q -n 3 --dist loadfile --no-loadscope-reorder
LOWEST := build/lowest
COMPILE := uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate pyproject.toml

.PHONY: demo test slow lint lint-page docs install bench crosscheck clients image soak lock lowest

demo: .venv/.runtime
	$(BIN)/spanplan demo

test: lint
	$(PYTEST) -m "not slow"

slow: .venv/.dev
	$(PYTEST) -m slow

lint: .venv/.dev lint-page
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Needs Node.js. The scripts are checked against the service's own schemas.
lint-page: .venv/.dev node_modules/.package-lock.json
	mkdir -p build
	$(BIN)/python -c 'import json, spanplan.api.app as a; print(json.dumps(a.routed_app().openapi()))' > build/openapi.json
	npm run --silent lint

install: .venv/.runtime
	$(BIN)/spanplan prepare

# Writes docs/reference again, and builds the manual in build/site. A broken link fails it.
docs: .venv/.dev
	$(BIN)/python -m manual.reference
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict --quiet

bench: .venv/.bench
	$(BIN)/python -m benchmarks $(ARGS)

crosscheck: .venv/.runtime
	$(BIN)/python -m benchmarks.crosscheck $(ARGS)

# Needs Node.js and a JDK.
clients: .venv/.dev
	$(BIN)/python -m tests.service.clients

# Needs root, debootstrap, bubblewrap, docker-compose, PostgreSQL and redis-server, but no container engine.
image: .venv/.dev
	$(BIN)/python -m tests.service.image

soak: .venv/.runtime
	$(BIN)/python -m benchmarks.soak $(ARGS)

# Needs uv. Keeps the pinned versions that still fit pyproject.toml.
lock:
	$(COMPILE) --extra dev --extra docs --extra bench -o requirements/bench.txt
	$(COMPILE) --extra dev --extra docs -c requirements/bench.txt -o requirements/dev.txt
	$(COMPILE) -c requirements/bench.txt -o requirements/runtime.txt

# The demo, with each direct dependency at the lowest version that pyproject.toml allows.
lowest:
	$(PYTHON) -m venv --clear $(LOWEST)
	$(LOWEST)/bin/python -m pip install --quiet uv
	$(LOWEST)/bin/uv pip install --python $(LOWEST) --resolution lowest-direct -e .
	NUMBA_CACHE_DIR=$(abspath $(LOWEST))/kernels $(LOWEST)/bin/spanplan demo

node_modules/.package-lock.json: package-lock.json
	npm ci --silent --no-audit --no-fund

.venv/.runtime: requirements/runtime.txt pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet -r requirements/runtime.txt
	$(BIN)/python -m pip install --quiet --no-deps -e .
	touch $@

.venv/.dev .venv/.bench: .venv/.%: requirements/%.txt .venv/.runtime
	$(BIN)/python -m pip install --quiet -r $<
	touch $@
