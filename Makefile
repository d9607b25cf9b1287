PYTHON ?= python3
CORES ?= 8
BIN := .venv/bin
export PATH := $(CURDIR)/$(BIN):$(PATH)

# The tests start hundreds of processes, so bytecode is kept. Idle BLAS threads would spin on the
# other workers' cores.
PYTEST := PYTHONDONTWRITEBYTECODE= OPENBLAS_NUM_THREADS=1 $(BIN)/pytest \
	--numprocesses auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder

.PHONY: figures smoke quick test lint docs bench reach annealing planar levels factors marginals limits rounding regret calibrate honesty descents packing test-slurm reference pins

figures: .venv/installed
	$(BIN)/snakemake --cores $(CORES)

smoke: .venv/ready
	$(BIN)/snakemake --cores $(CORES) --configfile config/smoke.yaml
	$(BIN)/snakemake --configfile config/smoke.yaml --report results/smoke/snakemake.html

test: .venv/ready
	$(PYTEST)

quick: .venv/ready
	$(PYTEST) -m "not slow"

lint: .venv/ready
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/snakefmt --check Snakefile workflow
	$(BIN)/snakemake --lint

docs: .venv/ready
	rm -rf build/pages
	mkdir -p build/pages/results
	cp -r README.md CHANGELOG.md CITATION.cff LICENSE benchmarks config docs build/pages
	cp -r results/reference build/pages/results
	$(BIN)/mkdocs build --strict

# The peers are large and slow every start-up, so they get an environment of their own.
bench: .venv-bench/ready
	.venv-bench/bin/python -m benchmarks.compare $(PARTS)

marginals: .venv-bench/ready
	.venv-bench/bin/python -m benchmarks.marginals

reach annealing levels: .venv-bench/ready
	.venv-bench/bin/python -m benchmarks.$@ $(PARTS)

factors: .venv-bench/ready
	.venv-bench/bin/python -m benchmarks.factors $(FOLDERS)

planar limits rounding regret calibrate honesty descents packing: .venv/ready
	$(BIN)/python -m benchmarks.$@ $(PARTS)

test-slurm: .venv/ready
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[slurm]'
	bash tests/slurm/run.sh

reference: figures
	rm -rf results/reference
	mkdir -p results/reference/figures
	cp -r $(addprefix results/default/,tables report.html runs.csv fits.csv verdicts.csv findings.csv run.json) results/reference
	cp results/default/figures/*.png results/reference/figures

pins:
	rm -rf build/pins
	$(PYTHON) -m venv build/pins
	build/pins/bin/pip install --quiet --editable '.[dev,slurm]'
	{ head -n 1 constraints.txt; build/pins/bin/pip freeze --exclude-editable; } > build/pins.txt
	mv build/pins.txt constraints.txt

.venv/installed: pyproject.toml constraints.txt
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint constraints.txt --editable .
	$(BIN)/python -m compileall -q spincount
	touch $@

.venv/ready: .venv/installed
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[dev]'
	touch $@

# A peer that does not install is skipped by the benchmark, with its reason.
.venv-bench/ready: pyproject.toml constraints.txt
	test -x .venv-bench/bin/python || $(PYTHON) -m venv .venv-bench
	.venv-bench/bin/python -m pip install --quiet --constraint constraints.txt --editable .
	-.venv-bench/bin/python -m pip install --quiet --constraint constraints.txt --editable '.[bench]'
	touch $@
