PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
READY := $(VENV)/.ready

.PHONY: setup setup-deep demo test peer-test install-test docs lint format lock samples

setup: $(READY)

$(READY): pyproject.toml requirements.lock
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --constraint requirements.lock --editable '.[dev]'
	touch $@

# The README says how to make pip take torch's CPU build, which is far smaller.
setup-deep: $(READY)
	$(BIN)/pip install --quiet --constraint requirements.lock 'torch==2.13.0' --editable '.[deep]'

demo: $(READY)
	$(BIN)/trackkit track sample_data/face.mp4 --config face_illum -o out
	$(BIN)/trackkit eval out/face.tracks.csv sample_data/face.truth.txt

test: $(READY)
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n 2 --dist worksteal

peer-test: $(READY)
	$(BIN)/uv venv --quiet --allow-existing --python $(BIN)/python $(VENV)/peers
	$(BIN)/uv pip install --quiet --python $(VENV)/peers --editable . \
		--requirement tests/peers.txt --excludes tests/peers.excluded.txt
	$(VENV)/peers/bin/pytest -q -m peer_tools $$(grep -rl mark.peer_tools tests --include='*.py')

install-test: $(READY)
	tests/install.sh $(BIN)/uv

docs: $(READY)
	$(BIN)/trackkit configs --reference > docs/configs.md
	$(BIN)/python docs/make_api.py

node_modules: package-lock.json
	npm ci --silent
	touch $@

lint: $(READY) node_modules
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	npm run --silent lint

format: $(READY) node_modules
	$(BIN)/ruff format .
	$(BIN)/ruff check --fix .
	npm run --silent format

lock: $(READY)
	$(BIN)/uv pip compile pyproject.toml --extra dev --universal --python-version 3.11 \
		--no-header --no-annotate --quiet -o requirements.lock

samples: $(READY)
	$(BIN)/python sample_data/generate.py
