PYTHON ?= python3
BIN := .venv/bin
QGIS_PYTHON ?= /usr/bin/python3
SCRIPT := cssnmf_cli/report/static
CSSNMF_DATA ?= data
export CSSNMF_DATA

.PHONY: demo lint test test-slow test-floors check-wheel check-qgis check-firefox picture
.PHONY: data reproduce scoreboard sensitivity bench

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@

demo: .venv/installed
	mkdir -p demo
	$(BIN)/cssnmf simulate demo/scene.tif --scene landscape --overwrite
	$(BIN)/cssnmf unmix demo/scene.tif -o demo/result --library demo/scene.library.csv --overwrite
	$(BIN)/cssnmf evaluate demo/result --fractions demo/scene.plots.csv

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	DENO_NO_UPDATE_CHECK=1 $(BIN)/deno lint --rules-include=eqeqeq,no-eval,no-undef $(SCRIPT)
	DENO_NO_UPDATE_CHECK=1 $(BIN)/deno fmt --check --line-width=100 $(SCRIPT)

test: lint
	$(BIN)/pytest --numprocesses 2

test-slow: .venv/installed
	$(BIN)/pytest -m slow

# Each "name>=floor" among the dependencies becomes "name==floor".
build/floors/installed: pyproject.toml
	$(PYTHON) -m venv --clear $(@D)
	sed -nE '/^dependencies/,/^dev/s/.*"([a-z0-9-]+)(\[[a-z]+\])?>=([0-9.]+)".*/\1==\3/p' $< > $(@D)/pins.txt
	$(@D)/bin/python -m pip install --quiet --constraint $(@D)/pins.txt --editable ".[dev]"
	touch $@

test-floors: build/floors/installed
	NUMBA_CACHE_DIR=$(CURDIR)/build/floors/numba build/floors/bin/pytest --numprocesses 2

check-wheel: .venv/installed
	tools/check_wheel.sh $(BIN)/python

# Needs QGIS's own Python module (Debian: apt-get install python3-qgis), and no screen.
check-qgis: demo
	$(QGIS_PYTHON) tools/check_qgis.py demo/result build/qgis

# Needs Firefox (Debian: apt-get install firefox-esr), and no screen.
check-firefox: demo
	$(BIN)/python -m tools.check_firefox demo/result build/firefox.png

picture: demo
	$(BIN)/python -m tools.draw_picture demo/result docs/picture.png

data: .venv/installed
	$(BIN)/cssnmf fetch

reproduce: .venv/installed
	$(BIN)/cssnmf reproduce

scoreboard: .venv/installed
	$(BIN)/python -m benchmarks.measured
	$(BIN)/python -m benchmarks.scoreboard
	$(BIN)/python -m benchmarks.names
	$(BIN)/python -m benchmarks.fractions

sensitivity: .venv/installed
	$(BIN)/python -m benchmarks.sensitivity

bench: .venv/installed
	$(BIN)/python -m pip install --quiet --editable ".[bench]"
	$(BIN)/python -m benchmarks.speed
