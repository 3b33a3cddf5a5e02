# Each target sets up what it needs, in a virtual environment inside this folder.
PYTHON ?= python3

# A sourced ROS if there is one, else ROS from wheels where they exist, else none.
FITS_WHEELS := import platform as p, sys; \
	sys.exit((p.system(), p.machine()) != ("Linux", "x86_64") or not 10 <= sys.version_info[1] <= 13)
ifndef ROS
ROS := $(shell [ -n "$$ROS_DISTRO" ] && $(PYTHON) -c 'import rclpy' 2>/dev/null && echo sourced \
	|| { $(PYTHON) -c '$(FITS_WHEELS)' && echo jazzy; } || echo none)
endif
EXTRA_kilted := ,ros
EXTRA_jazzy := ,ros-jazzy
VENV_FLAGS_sourced := --system-site-packages
# A sourced ROS and apt's SciPy are built against the system's NumPy, so pip must not replace it.
PIN_sourced = $(shell $(PYTHON) -c 'import numpy; print("numpy==" + numpy.__version__)')
VENV := .venv-$(ROS)
RUN := $(VENV)/bin/python
NO_ROS := No ROS 2 is sourced, and its wheels need Linux x86-64 with Python 3.10 to 3.13. \
	The node cannot run here. The Python API, msfreq analyze and msfreq paper work: see $(VENV)/bin.

# The wheels set their library path once per process tree, and mark that here.
unexport _ROS_WHEELS_BOOTSTRAP_COMPLETE
export ROS_AUTOMATIC_DISCOVERY_RANGE := LOCALHOST
# A sourced ROS brings pytest plugins that were built for an older pytest.
export PYTEST_DISABLE_PLUGIN_AUTOLOAD := 1
ifneq ($(ROS),none)
export MSFREQ_REQUIRE_ROS := 1
endif

# The node's tests mostly wait for samples, so two workers a core keep the cores busy.
CORES := $(shell getconf _NPROCESSORS_ONLN)
WORKERS ?= $(shell echo $$((2 * $(CORES))))
PARALLEL := -m pytest -p xdist --dist worksteal
# The node's tests run in real time, which a busy machine can spoil. So a test that has failed gets
# one more run, alone. All other tests are seeded, and fail again.
or_alone = || { [ $$? = 1 ] && $(RUN) -m pytest --last-failed $(1); }

.PHONY: demo lint quick test test-node test-humble-core example shaping winch bench docs environment
demo: environment
	$(RUN) -m msfreq_ros demo

# NumPy's type stubs differ from one version to the next, and a sourced ROS pins an old one.
lint: environment
	$(RUN) -m ruff check .
	$(RUN) -m ruff format --check .
	$(if $(filter sourced,$(ROS)),@echo 'mypy is left out under a sourced ROS.',$(RUN) -m mypy)

quick: lint
	$(RUN) $(PARALLEL) -n $(CORES) -m 'not slow'

test: lint
	$(RUN) $(PARALLEL) -n $(WORKERS) $(call or_alone,test)

# On another distribution: make test-node ROS=kilted
test-node: environment
	$(RUN) $(PARALLEL) -n $(WORKERS) test/ros $(call or_alone,test/ros)

# The core on Humble's versions: make test-humble-core PYTHON=python3.10
test-humble-core:
	$(PYTHON) -m venv .venv-humble-core
	.venv-humble-core/bin/python -m pip install --quiet 'numpy==1.21.*' 'scipy==1.8.*' \
		pytest pytest-xdist hypothesis
	.venv-humble-core/bin/python $(PARALLEL) -n $(CORES) test/core test/messages test/inertial test/pipeline \
		test/test_canceller.py

example: environment
	$(RUN) examples/cancellation/cancellation.py --plot cancellation.png

shaping: environment
	$(RUN) examples/shaping/shaping.py

winch: environment
	$(RUN) -m pip install --quiet --disable-pip-version-check -e '.[winch]' $(PIN_$(ROS))
	$(RUN) examples/winch/winch.py

bench: environment
	$(RUN) -m pip install --quiet -e '.[bench]'
	$(RUN) benchmarks/run.py $(PARTS)

docs: environment
	$(RUN) docs/generate.py

environment: $(VENV)/ready
	$(if $(filter none,$(ROS)),@echo '$(NO_ROS)')

$(VENV)/ready: setup.py
	@echo 'Setting up $(VENV); the first time takes a few minutes.'
	@$(PYTHON) -m venv $(VENV_FLAGS_$(ROS)) $(VENV) \
		|| { echo 'Cannot make a virtual environment. On Ubuntu: sudo apt install python3-venv'; exit 1; }
	@# An older pip puts the commands of an editable install where ros2 run wants them, and not in bin.
	$(RUN) -m pip install --quiet --disable-pip-version-check 'pip>=25.3'
	$(RUN) -m pip install --quiet --disable-pip-version-check -e '.[test,dev$(EXTRA_$(ROS))]' $(PIN_$(ROS))
	@touch $@
