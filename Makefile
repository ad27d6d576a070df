PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready

.PHONY: demo docs test test-slurm oldest lint install

demo: $(READY)
	$(BIN)/python examples/bracket.py

# The manual as a site in site/. A broken link or anchor fails it.
docs: $(READY)
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build

test: $(READY)
	$(BIN)/python -m pytest -q -n 2 --dist worksteal

# Starts a Slurm of its own on this machine, and waits for real walltimes to pass.
test-slurm: $(READY)
	tests/cluster/with-slurm $(BIN)/python -m pytest -q tests/cluster/test_slurm.py

# The tests on the lower bounds of pyproject.toml, in an environment that is then thrown away.
oldest: $(READY)
	$(BIN)/python .ci/check_oldest.py

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

install: $(READY)

$(READY): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo "bayesrel needs Python 3.11 or newer: try make PYTHON=python3.11"; exit 1; }
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt \
		--config-settings editable_mode=compat --editable '.[dev]'
	touch $@
