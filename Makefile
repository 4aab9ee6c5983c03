PYTHON ?= python3
ifeq ($(OS),Windows_NT)
BIN := .venv/Scripts
else
BIN := .venv/bin
endif

.PHONY: demo test test-slow test-versions test-windows test-windows-short lint install-check verilog synth bitstream firmware soak chaos docs cookbook screenshot bench bench-restart bench-stimulation bench-stream-time bench-instruments bench-seizure train-seizure bench-loops bench-viewer bench-files clean

demo: .venv/run.installed
	$(BIN)/lslgraph demo

test: .venv/test.installed
	$(BIN)/pytest -q -n 3 -m "not slow"

test-slow: .venv/test.installed
	$(BIN)/pytest -q -n 3 -m slow

test-versions:
	$(PYTHON) .ci/versions.py $(WHAT)

WINDOWS_PYTEST = $(PYTHON) .ci/windows/wine.py -m pytest -q -rfEs --timeout 900 -m "not slow"

test-windows:
	$(WINDOWS_PYTEST) $(or $(WHAT),@.ci/windows/short.txt @.ci/windows/more.txt)

test-windows-short:
	$(WINDOWS_PYTEST) @.ci/windows/short.txt

lint: .venv/test.installed .venv/lint.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/basedpyright
	$(BIN)/lint-imports

install-check: .venv/pyvenv.cfg
	$(BIN)/python .ci/install_check.py

verilog: .venv/hdl.installed
	$(BIN)/python -m lslgraph.hdl.verilog $(CHANNELS)

synth: .venv/synth.installed
	$(BIN)/python -m lslgraph.hdl.synth $(CHANNELS)

bitstream: .venv/synth.installed
	$(BIN)/python -m lslgraph.hdl.bitstream $(CHANNELS)

firmware: .venv/run.installed
	$(BIN)/python -m lslgraph.hdl.firmware

soak: .venv/test.installed
	PYTHONPATH=tests $(BIN)/python benchmarks/soak.py $(WHAT)

chaos: .venv/test.installed
	PYTHONPATH=tests $(BIN)/python benchmarks/chaos.py "$(RECORDING)"

bench: .venv/test.installed
	$(BIN)/python benchmarks/peers/run.py
	$(BIN)/python benchmarks/peers/plot.py build/bench/peers.json build/bench/speed.png
	PYTHONPATH=tests $(BIN)/python benchmarks/workloads/run.py

bench-restart: .venv/test.installed
	PYTHONPATH=tests $(BIN)/python benchmarks/restart.py

bench-stimulation: .venv/test.installed
	PYTHONPATH=tests $(BIN)/python benchmarks/stimulation.py $(WHAT)

bench-stream-time: .venv/test.installed
	PYTHONPATH=tests $(BIN)/python benchmarks/stream_time.py

bench-instruments: .venv/test.installed
	PYTHONPATH=tests $(BIN)/python benchmarks/instruments.py

bench-seizure: .venv/test.installed
	PYTHONPATH=tests $(BIN)/python benchmarks/seizure_accuracy.py "$(DATA)"
	PYTHONPATH=tests $(BIN)/python benchmarks/seizure_speed.py

train-seizure: .venv/run.installed
	$(BIN)/python -m lslgraph.nodes.detection.seizure.training "$(RECORDINGS)" nodes/detection/seizure/human.json

bench-loops: .venv/test.installed
	PYTHONPATH=tests $(BIN)/python benchmarks/real_loops.py $(WHAT)

bench-viewer: .venv/test.installed
	PYTHONPATH=tests $(BIN)/python benchmarks/viewer.py

bench-files: .venv/test.installed
	PYTHONPATH=tests $(BIN)/python benchmarks/large_files.py

docs: .venv/docs.installed
	rm -rf build/docs
	$(BIN)/sphinx-build --quiet --fail-on-warning --conf-dir tools/site . build/docs
	@echo "The manual is at build/docs/index.html"

cookbook: .venv/test.installed
	$(BIN)/python tools/cookbook_pictures.py

screenshot: .venv/run.installed
	QT_QPA_PLATFORM=offscreen $(BIN)/python tools/screenshot.py docs/demo.png

clean:
	rm -rf .venv build *.egg-info

.venv/pyvenv.cfg:
	$(PYTHON) -m venv .venv

.venv/run.installed: pyproject.toml .venv/pyvenv.cfg
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -e .
	touch $@

.venv/%.installed: pyproject.toml .venv/pyvenv.cfg
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -e ".[$*]"
	touch $@
