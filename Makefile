# Each target sets up what it needs. Python 3.11 or 3.12; the ROS targets also need g++.
PYTHON ?= python3
INSTALL = .venv/bin/uv pip install --quiet --compile-bytecode --python
# Compiles the kernels once, so that parallel processes need not each do it.
WARM_UP = -c 'from hamp_ros import *; simulate(load_cell(), settings=RunSettings(time_limit=0.5))'
export OPENBLAS_NUM_THREADS = 1

.PHONY: demo test lint ros test-ros test-stack

demo: .venv/bin/hamp
	.venv/bin/hamp demo

test: .venv/tested
	.venv/bin/python $(WARM_UP)
	.venv/bin/pytest -n auto --maxprocesses 4

lint: .venv/tested
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy
	.venv/bin/lint-imports --no-cache

ros: .venv-ros/setup.sh

test-ros: ros
	. .venv-ros/setup.sh && python $(WARM_UP) && pytest test/ros/nodes

test-stack:
	$(PYTHON) test/stack/requirements.py
	$(PYTHON) $(WARM_UP)
	$(PYTHON) -m pytest test/stack -v

.venv/bin/uv:
	$(PYTHON) -m venv .venv
	.venv/bin/pip install --quiet --disable-pip-version-check uv

.venv/bin/hamp: setup.py hamp_ros/startup.py | .venv/bin/uv
	$(INSTALL) .venv/bin/python -e .
	touch $@

.venv/tested: .venv/bin/hamp
	$(INSTALL) .venv/bin/python -e '.[test,lint]'
	touch $@

# The wheels restart every Python process of their environment once, so they get one of their own.
.venv-ros/setup.sh: setup.py hamp_ros/startup.py config/interfaces.yaml wheels/requirements.txt | .venv/bin/uv
	$(PYTHON) -m venv --without-pip .venv-ros
	$(INSTALL) .venv-ros/bin/python -r wheels/requirements.txt -e .
	.venv-ros/bin/python wheels/build_interfaces.py
