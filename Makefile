PYTHON ?= python3
VENV ?= .venv
RANKS ?= 2
ARGS ?= --baseline belgium-2020-drift --draws 200 --confidence 0.95
BENCHMARKS = kernel breeding ranks study_method time_to_optimum footprint check campaign scaling sampler robust rules frontier shipped reading

# Many tests wait on other processes, so four at a time suit even two cores.
PYTEST = pytest --numprocesses 4 --dist worksteal
IN_VENV = PATH="$(abspath $(VENV))/bin:$$PATH"

.PHONY: run test test-slow test-all test-openmpi test-oldest test-newest install-newest lint bench bench-schools bench-thresholds bench-regions bench-declared bench-schedules bench-fits bench-profiles baselines study figure synthetic reference docs

run: $(VENV)/run.stamp
	$(IN_VENV) mpirun -n $(RANKS) epimix optimise $(ARGS)

test: $(VENV)/dev.stamp
	$(IN_VENV) $(PYTEST) -m "not slow and not exhaustive"

test-slow: $(VENV)/dev.stamp
	$(IN_VENV) $(PYTEST) -m "slow and not exhaustive"

test-all: $(VENV)/dev.stamp
	$(IN_VENV) $(PYTEST)

# The tests that launch ranks, under Debian's Open MPI in place of the environment's MPICH.
OPENMPI_VENV ?= $(VENV)
OPENMPI_TESTS ?= mpi
test-openmpi: $(OPENMPI_VENV)/dev.stamp
	mkdir -p $(<D)/openmpi && ln -sf /usr/bin/mpirun.openmpi $(<D)/openmpi/mpirun
	PATH="$(abspath $(<D))/openmpi:$(abspath $(<D))/bin:$$PATH" MPI4PY_LIBMPI=libmpi.so.40 \
		$(PYTEST) -m "($(OPENMPI_TESTS)) and not exhaustive"

# With every dependency at the lower bound that setup.cfg states. Needs Python 3.11 or 3.12.
test-oldest: $(VENV)-oldest/dev.stamp
	PATH="$(abspath $(VENV))-oldest/bin:$$PATH" $(PYTEST) -m "not slow and not exhaustive"

# With the newest libraries, ArviZ 1 among them. PYTHON is any interpreter from 3.12 on, and each has its own environment.
NEWEST := $(VENV)-$(shell $(PYTHON) -c 'import sys; print(sys.implementation.cache_tag)')
NEWEST_TESTS ?= newest
test-newest: install-newest
	$(NEWEST)/bin/python -m tests.warm declared & $(NEWEST)/bin/python -m tests.warm mixing schools thresholds regions; wait
	PATH="$(abspath $(NEWEST))/bin:$$PATH" $(PYTEST) -m "$(NEWEST_TESTS)"

install-newest: $(NEWEST)/dev.stamp

# mypy finds the package through a folder in which `epimix` is the checkout.
lint: $(VENV)/dev.stamp
	$(IN_VENV) ruff check .
	$(IN_VENV) ruff format --check .
	mkdir -p $(VENV)/typing && ln -sfn "$(CURDIR)" $(VENV)/typing/epimix
	cd $(VENV)/typing && MYPYPATH=. ../bin/mypy --config-file epimix/pyproject.toml \
		-p epimix.jit -p epimix.model -p epimix.optim -p epimix.jobs

# The manual as a site, in build/site. A broken link or anchor fails it.
docs: $(VENV)/docs.stamp
	$(IN_VENV) sphinx-build --quiet --fail-on-warning --fresh-env --doctree-dir build/doctrees docs build/site

bench: $(VENV)/dev.stamp
	set -e; for name in $(BENCHMARKS); do $(IN_VENV) python -m benchmarks.$$name $(if $(DATA),--data "$(DATA)"); done

# DATA is one country's folder here. With none, it is the synthetic one.
bench-schools: $(VENV)/dev.stamp
	$(VENV)/bin/python -m pip install --quiet --editable ".[rivals]"
	set -e; for name in schools schools_procedure schools_sampler; do $(IN_VENV) python -m benchmarks.$$name $(if $(DATA),--data "$(DATA)"); done

bench-thresholds: $(VENV)/dev.stamp
	set -e; for name in thresholds thresholds_declared thresholds_search; do $(IN_VENV) python -m benchmarks.$$name; done

# summer2 needs an older JAX than the other rivals, and so an environment of its own. CasADi needs a C compiler.
bench-declared: $(VENV)/dev.stamp
	$(PYTHON) -m venv $(VENV)-rivals
	$(VENV)-rivals/bin/python -m pip install --quiet "casadi>=3.8" summerepi2==1.3.6 jax==0.4.38
	RIVALS_PYTHON="$(abspath $(VENV))-rivals/bin/python" $(IN_VENV) python -m benchmarks.declared
	$(IN_VENV) python -m benchmarks.declared_scaling

# DATA is a country's folder of europe-2020, and VACCINES that of the runs of Bubar et al.
bench-schedules: $(VENV)/dev.stamp
	$(PYTHON) -m venv $(VENV)-rivals
	$(VENV)-rivals/bin/python -m pip install --quiet "casadi>=3.8"
	RIVALS_PYTHON="$(abspath $(VENV))-rivals/bin/python" $(IN_VENV) python -m benchmarks.schedules $(if $(DATA),--data "$(DATA)")
	$(if $(VACCINES),$(IN_VENV) python -m benchmarks.vaccines --data "$(VACCINES)")

# DATA is a country's folder of europe-2020. CMDSTAN names an installation of CmdStan.
bench-fits: $(VENV)/dev.stamp
	$(IN_VENV) python -m benchmarks.drift --data "$(DATA)"
	$(IN_VENV) python -m benchmarks.boarding_school

# DATA is a country's folder of europe-2020, and may be left out.
bench-profiles: $(VENV)/dev.stamp
	$(VENV)/bin/python -m pip install --quiet py-spy
	$(IN_VENV) python -m benchmarks.profiles $(if $(DATA),--data "$(DATA)")

# DATA is the folder of England.
bench-regions: $(VENV)/dev.stamp
	set -e; for name in regions regions_published regions_frontier; do $(IN_VENV) python -m benchmarks.$$name --data "$(DATA)"; done

# Fits the baselines that come with epimix again. DATA is the europe-2020 data pack. KINDS=drift fits only those.
baselines: $(VENV)/run.stamp
	$(IN_VENV) mpirun -n $(RANKS) python -m epimix.jobs.tools.refit_baselines "$(DATA)" $(KINDS)

# The tables of docs/study.md, from the same pack.
study: $(VENV)/run.stamp
	$(IN_VENV) python -m benchmarks.optima --data "$(DATA)"

# The made-up inputs of the schools and regions models.
synthetic: $(VENV)/run.stamp
	$(IN_VENV) python -m epimix.jobs.tools.synthetic_schools jobs/examples/synthetic
	$(IN_VENV) python -m epimix.jobs.tools.synthetic_regions jobs/examples/regions/made-up

# docs/options.md and the types of the Python API's keywords, after a change to any option.
reference: $(VENV)/run.stamp
	$(IN_VENV) python -m epimix.jobs.tools.write_keywords
	$(IN_VENV) python -m epimix.jobs.tools.write_options

# The README's figure, from the README's model.
figure: $(VENV)/run.stamp
	mkdir -p build
	sed -n '/^```toml/,/^```/{/```/d;p}' README.md > build/sir.toml
	$(IN_VENV) epimix optimise --model build/sir.toml --out build/sir.h5 --overwrite
	$(IN_VENV) epimix report build/sir.h5 --out build/sir.html --figures build/figures --overwrite
	cp build/figures/output_1_infectious.png docs/sir.png

$(VENV)/run.stamp: setup.cfg
	$(PYTHON) -m venv $(VENV)
	$(VENV)/bin/python -m pip install --quiet --editable ".[mpich]"
	touch $@

$(VENV)/dev.stamp: $(VENV)/run.stamp
	$(VENV)/bin/python -m pip install --quiet --editable ".[mpich,dev,browser]"
	touch $@

$(VENV)/docs.stamp: $(VENV)/run.stamp
	$(VENV)/bin/python -m pip install --quiet --editable ".[mpich,docs]"
	touch $@

$(VENV)-oldest/dev.stamp: setup.cfg
	$(PYTHON) -m venv $(@D)
	sed -n 's/^ \{1,\}\([A-Za-z0-9-]*\)>=\([0-9.]*\).*/\1==\2/p' setup.cfg > $(@D)/oldest.txt
	$(@D)/bin/python -m pip install --quiet --constraint $(@D)/oldest.txt --editable ".[mpich,dev]"
	touch $@

$(NEWEST)/dev.stamp: setup.cfg
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 12) or sys.exit("ArviZ 1 needs Python 3.12 or later. Name one in PYTHON.")'
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/python -m pip install --quiet --editable ".[mpich,dev]" "arviz>=1"
	touch $@
