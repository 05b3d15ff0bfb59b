# Each target sets up what it needs in .venv. They need Python 3.10 or later and a C compiler.
PYTHON ?= python3
BIN := .venv/bin
KERNELS := setup.py $(wildcard ginicov/*.pyx ginicov/*_parts/*)

.PHONY: demo test lint docs test-install test-avx512-emulated test-clang test-other-machines benchmark reproduce clean

demo: .venv/built
	$(BIN)/ginicov --demo
	$(BIN)/ginicov --demo --html ginicov-demo.html >/dev/null

# The tests run in several processes, so each keeps BLAS to one thread.
test: .venv/extra-test
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -q -n auto --maxprocesses 4 --dist loadfile $(PYTEST_FLAGS)

lint: .venv/extra-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PATH="$(BIN):$$PATH" cython-lint $(filter %.pyx %.pxi,$(KERNELS))
	$(BIN)/lint-imports
	$(BIN)/mypy

docs: .venv/extra-docs
	$(BIN)/sphinx-build -q -W --keep-going -E docs docs/_build

test-install:
	PYTHON=$(PYTHON) bash .ci/install-check

test-avx512-emulated: .venv/extra-test
	rm -rf build/emulated && mkdir -p build/emulated
	cp -r ginicov tests benchmarks setup.py pyproject.toml README.md LICENSE build/emulated
	$(BIN)/python -m pip install -q Cython "setuptools>=77"
	cd build/emulated && CPPFLAGS="-include tests/kernels/avx512_emulation.h -Wno-psabi" \
		../../$(BIN)/python setup.py -q build_ext --inplace --force
	cd build/emulated && GINICOV_SIMD=avx512 ../../$(BIN)/python -m pytest -q -k avx512 \
		tests/kernels tests/engine/test_designs.py tests/estimators/test_definitions.py

test-clang: .venv/extra-test
	rm -rf build/clang && mkdir -p build/clang
	cp -r ginicov tests benchmarks setup.py pyproject.toml README.md LICENSE build/clang
	$(BIN)/python -m pip install -q Cython "setuptools>=77"
	cd build/clang && CC=clang ../../$(BIN)/python setup.py -q build_ext --inplace --force -j 2
	cd build/clang && ../../$(BIN)/python -m pytest -q tests/kernels tests/estimators/test_definitions.py \
		tests/treatments/test_mcd.py

test-other-machines:
	bash .ci/other-machines

benchmark: .venv/built
	$(BIN)/python -m benchmarks.speed

reproduce: .venv/built
	$(BIN)/python -m benchmarks.reproduce

clean:
	rm -rf .venv build dist docs/_build *.egg-info ginicov/*.c ginicov/*.so

.venv/built: pyproject.toml $(KERNELS)
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install -q -e .
	touch $@

# pip finds ginicov installed and adds only the extra, so the kernels are compiled once.
.venv/extra-%: .venv/built
	$(BIN)/python -m pip install -q "ginicov[$*]"
	touch $@
