PYTHON ?= python3
BIN := .venv/bin
CSSNMF_DATA ?= data
export CSSNMF_DATA

.PHONY: data reproduce demo test test-slow lint scoreboard sensitivity bench

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@

demo: .venv/installed
	mkdir -p demo
	$(BIN)/cssnmf simulate demo/scene.tif --overwrite
	$(BIN)/cssnmf unmix demo/scene.tif -o demo/result --overwrite
	$(BIN)/cssnmf evaluate demo/result --truth demo/scene.truth.mat

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

test: lint
	$(BIN)/pytest --numprocesses 2

test-slow: .venv/installed
	$(BIN)/pytest -m slow

data: .venv/installed
	$(BIN)/cssnmf fetch

reproduce: .venv/installed
	$(BIN)/cssnmf reproduce

scoreboard: .venv/installed
	$(BIN)/python -m benchmarks.scoreboard

sensitivity: .venv/installed
	$(BIN)/python -m benchmarks.sensitivity

bench: .venv/installed
	$(BIN)/python -m pip install --quiet --editable ".[bench]"
	$(BIN)/python -m benchmarks.speed
