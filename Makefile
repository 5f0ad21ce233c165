# make run     the paper's PCS experiment on eight MPI ranks of this machine; for another:
#              make run RANKS=2 SCENARIO=models/phold.toml ARGS='--set run.seed=2' TIMEOUT=3600
# make test    unit, integration and documentation tests, and the Python package's;
#              with ARGS, only those that they choose for `cargo test`
# make bench   the speed table; for example: make bench ARGS='--suite modes pcs-paper'
#
# Each target first installs the system packages that are missing, through ci/setup.

RANKS ?= 8
SCENARIO ?= models/pcs.toml
TIMEOUT ?= 600
CARGO_TARGET_DIR ?= target

.PHONY: run test bench build setup

# These are variables rather than mpirun flags so that other MPI libraries ignore them.
# Open MPI otherwise refuses root, and more ranks than cores (version 4, then version 5).
run: export OMPI_ALLOW_RUN_AS_ROOT = 1
run: export OMPI_ALLOW_RUN_AS_ROOT_CONFIRM = 1
run: export OMPI_MCA_rmaps_base_oversubscribe = 1
run: export PRTE_MCA_rmaps_default_mapping_policy = :oversubscribe
# A job on one machine needs only shared memory and loopback.
run: export OMPI_MCA_pml = ob1
run: export OMPI_MCA_btl = self,vader
run: export OMPI_MCA_oob_tcp_if_include = lo
run: build
	timeout --foreground --kill-after=10 $(TIMEOUT) \
	  mpirun -n $(RANKS) "$(CARGO_TARGET_DIR)/release/timewarp" $(SCENARIO) $(ARGS)

test:
	@bash ci/setup --python
	cargo test --locked $(ARGS)
	$(if $(ARGS),,bash ci/python test)

bench: setup
	cargo bench --locked --bench table -- $(ARGS)

build: setup
	cargo build --locked --release

setup:
	@bash ci/setup
