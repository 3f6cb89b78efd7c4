PYTHON ?= python3
BIN := .venv/bin
READY := .venv/ready
SUBMISSIONS ?= submissions
GRADES ?= grades
LIBRARY_TESTS := metalib tests/files tests/models tests/plots tests/released/test_release.py \
	tests/test_project.py tests/test_installing.py

# Our matrices are tiny, and the cores are already shared out, so more threads only wait.
export OPENBLAS_NUM_THREADS ?= 1
# Containers often set this, and then each of some hundred processes compiles the project again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: book pdf test test-installs check lint snapshots lab assignments grade bench clean

book: $(READY)
	$(BIN)/jupyter-book build . --all --warningiserror --keep-going

# The PDF is made from the site's pages, whenever those change.
pdf: $(READY)
	$(BIN)/jupyter-book build . --warningiserror --keep-going
	@ls _build/html/*.pdf

test: $(READY)
	$(BIN)/python -m pytest $(ARGS)

# These fill empty environments from the package index, so they need the network.
test-installs: $(READY)
	$(BIN)/python -m pytest -m install --dist=load $(ARGS)

check: lint
	$(BIN)/python -m pytest --quiet $(LIBRARY_TESTS) $(ARGS)

lint: $(READY)
	$(BIN)/python -m booktools.snapshots --cells _build/cells
	$(BIN)/ruff check . _build/cells/*.ipynb
	$(BIN)/ruff format --check metalib booktools benchmarks tests conftest.py
	$(BIN)/mypy

snapshots: $(READY)
	$(BIN)/python -m booktools.snapshots $(ONLY)

# The settings go inside .venv, so that the reader's own Jupyter is left as it was.
lab: export JUPYTER_CONFIG_DIR := $(CURDIR)/.venv/jupyter
lab: $(READY)
	$(BIN)/jupytext-config set-default-viewer markdown myst
	$(BIN)/jupyter labextension disable --level=user @jupyter/nbgrader
	$(BIN)/jupyter lab --LabApp.default_url=/lab/tree/chapters/index.md $(ARGS)

assignments: $(READY)
	$(BIN)/python -m booktools.course release _build/assignments

grade: $(READY)
	$(BIN)/python -m booktools.course grade "$(SUBMISSIONS)" "$(GRADES)" $(ARGS)

bench: $(READY)
	$(BIN)/python -m pip install --quiet -r benchmarks/requirements.txt
	$(BIN)/python -m benchmarks.peers
	$(BIN)/python -m benchmarks.clusters
	$(BIN)/python -m benchmarks.thresholds
	$(BIN)/python -m benchmarks.chapters
	$(BIN)/python -m benchmarks.grading

clean:
	rm -rf _build

$(READY): requirements.txt constraints.txt pyproject.toml
	test -x $(BIN)/pip || { $(PYTHON) booktools/check_python.py && $(PYTHON) -m venv .venv; }
	$(BIN)/python booktools/check_python.py >/dev/null
	$(BIN)/python -m pip install --quiet -r requirements.txt
	touch $@
