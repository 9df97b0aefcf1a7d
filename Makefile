# For a machine with no ROS: each target installs what it needs into a venv under .venv/.
#
#   make demo [DATASET=path]   replay a flight into the node over DDS; by default a rough rig
#   make test [ARGS=...]       run pytest
#   make lint                  run ruff and mypy
#   make bench [ARGS=...]      run the benchmarks
#
#   DISTRO=jazzy|kilted|none   which ROS 2 wheels to use; `none` leaves the ROS tests out
#   PYTHON=python3.10          which Python to use
#   NUMPY=1                    numpy 1.x instead of the newest

DISTRO = jazzy
PYTHON = python3
NUMPY =
DATASET = rough-rig
ARGS =

ifeq ($(filter $(DISTRO),jazzy kilted none),)
$(error DISTRO must be jazzy, kilted or none, not '$(DISTRO)')
else ifeq ($(DISTRO) $(filter demo,$(MAKECMDGOALS)),none demo)
$(error the demo needs ROS: use DISTRO=jazzy or DISTRO=kilted)
endif

PYTHON_VERSION := $(shell $(PYTHON) -c 'import sys; print("%d.%d" % sys.version_info[:2])')
PLATFORM := $(shell uname -sm)
VENV := .venv/$(DISTRO)-python$(PYTHON_VERSION)$(if $(NUMPY),-numpy$(NUMPY))
WHEELS := $(filter-out none,$(DISTRO))
PIP_INSTALL := $(VENV)/bin/python -m pip install -qq --no-compile --disable-pip-version-check
MESSAGES := $(patsubst test/messages/%/msg,$(VENV)/.messages-%,$(wildcard test/messages/*/msg))

# A sourced ROS installation, or another venv of ROS wheels, must not leak into this one.
unexport AMENT_PREFIX_PATH LD_LIBRARY_PATH PYTHONPATH RMW_IMPLEMENTATION ROS_DISTRO
unexport _ROS_WHEELS_BOOTSTRAP_COMPLETE
# pip compiles nothing here, to save time, so Python must keep what it compiles.
unexport PYTHONDONTWRITEBYTECODE
export ROS_AUTOMATIC_DISCOVERY_RANGE = LOCALHOST

.PHONY: demo test lint bench
.NOTPARALLEL:
.SECONDEXPANSION:

demo: $(VENV)/.for-demo
	@$(VENV)/bin/python -m se23_filter.ros.demo "$(patsubst ~/%,$(HOME)/%,$(DATASET))" --out out/demo

test: $(VENV)/.for-test $(if $(WHEELS),$(MESSAGES))
	$(VENV)/bin/python -m pytest --numprocesses 2 --dist worksteal $(ARGS)

lint: $(VENV)/.for-test
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy

bench: $(VENV)/.for-bench $(if $(WHEELS),$(MESSAGES))
	$(VENV)/bin/python -m benchmarks $(ARGS)

$(VENV)/.created:
ifeq ($(filter 3.1%,$(filter-out 3.1,$(PYTHON_VERSION))),)
	$(error '$(PYTHON)' is not Python 3.10 or newer: name one that is, with PYTHON=...)
else ifeq ($(DISTRO),none)
else ifneq ($(PLATFORM),Linux x86_64)
	$(error the ROS wheels are for Linux x86_64, not $(PLATFORM): build with colcon, or use DISTRO=none)
else ifeq ($(filter $(PYTHON_VERSION),3.10 3.11 3.12 3.13),)
	$(error the ROS wheels need Python 3.10 to 3.13, not $(PYTHON_VERSION): use PYTHON=... or DISTRO=none)
endif
	@$(PYTHON) -m venv $(VENV)
	@$(PIP_INSTALL) --upgrade pip
	@touch $@

$(VENV)/.for-demo: EXTRAS = $(WHEELS)
$(VENV)/.for-test: EXTRAS = test,lint$(WHEELS:%=,%)$(WHEELS:%=,%-generators)
$(VENV)/.for-bench: EXTRAS = bench
$(VENV)/.for-bench: $(VENV)/.for-test
$(VENV)/.for-%: setup.py $(VENV)/.created
	@echo "Installing .[$(EXTRAS)] into $(VENV)"
	@$(PIP_INSTALL) --editable '.[$(EXTRAS)]' $(NUMPY:%='numpy==%.*')
	@touch $@

$(MESSAGES): $(VENV)/.messages-%: $$(wildcard test/messages/$$*/msg/*) | $(VENV)/.for-test
	@$(VENV)/bin/python test/messages/generate.py test/messages/$*
	@touch $@
