PYTHON ?= python3
BIN := .venv/bin
READY := .venv/ready
SITE := docs/site/_build
TWO_AT_ONCE := -n 2 --dist loadgroup

.PHONY: venv wheels reproduce test test-slow test-cluster test-slurm test-package test-full soak lint docs bench

venv: $(READY)

$(READY): pyproject.toml constraints.txt
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet uv
	$(BIN)/uv pip install --quiet --compile-bytecode --python $(BIN)/python \
		--constraint constraints.txt --editable '.[bbob,cec,cec2006,cma,cutest,minion,nlopt,optuna,pymoo,cluster,docs,test]'
	$(BIN)/python -m compileall -q distopt
	touch $@

# What test hosts and the test image install from, since they have no network.
wheels: .venv/wheels/ready

.venv/wheels/ready: $(READY)
	$(BIN)/python -m pip wheel --quiet --wheel-dir $(@D) --constraint constraints.txt '.[cluster]' hatchling
	rm $(@D)/distopt-*.whl
	touch $@

reproduce: venv
	$(BIN)/distopt reproduce

test: venv
	$(BIN)/pytest $(TWO_AT_ONCE)

test-slow: venv
	$(BIN)/pytest $(TWO_AT_ONCE) -m slow

test-cluster: wheels
	$(BIN)/pytest -m cluster

test-slurm: venv
	$(BIN)/pytest -m slurm

test-full: venv
	$(BIN)/pytest $(TWO_AT_ONCE) -m full

soak: venv
	$(BIN)/pytest -n 2 -m soak -rP

test-package: wheels
	$(BIN)/pytest -n 2 -m package

lint: venv
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

# Always from scratch, because Sphinx does not check the links of a page that has not changed.
docs: venv
	rm -rf $(SITE)
	$(BIN)/sphinx-build --quiet --fail-on-warning --conf-dir docs/site \
		--doctree-dir $(SITE)/doctrees . $(SITE)/html
	@echo "Open $(SITE)/html/index.html"

.venv/rivals: $(READY)
	$(BIN)/uv pip install --quiet --compile-bytecode --python $(BIN)/python \
		--constraint constraints.txt --group bench
	touch $@

bench: .venv/rivals
	$(BIN)/python -m benchmarks $(ROWS)
