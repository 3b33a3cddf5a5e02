"""The estimator node, with its parameters, its timers and its reset service."""

from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

from rcl_interfaces.msg import SetParametersResult
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.parameter import Parameter
from std_srvs.srv import Trigger

from msfreq_ros.core.errors import SettingsError, suggest
from msfreq_ros.core.estimate import Status, assemble
from msfreq_ros.core.ledger import Counters
from msfreq_ros.core.method import Tick
from msfreq_ros.core.settings import Settings
from msfreq_ros.pipeline.pipeline import check_sample_rate
from msfreq_ros.pipeline.settings import ALL_OPTIONS, NodeSettings, misspelt_parameter
from msfreq_ros.ros.health import ERROR, OK, Health
from msfreq_ros.ros.monitor import Monitor
from msfreq_ros.ros.outputs import Outputs
from msfreq_ros.ros.parameters import (
    check_against_sensor,
    check_alone,
    declare_parameters,
    given_names,
    parse_parameters,
)
from msfreq_ros.ros.signal_input import TOPIC, check_input

# By default there are this many estimates in each window.
LIVE_TICKS_PER_WINDOW = 10
# That rate stays within these limits.
MIN_DEFAULT_RATE_HZ = 1.0
MAX_DEFAULT_RATE_HZ = 20.0
# The subscription is emptied at least this often, however slowly the estimator ticks.
RECEIVE_HZ = 20.0
# While no data comes, the log says so this often.
REMINDER_S = 10
# After a change of settings, the new subscription gets this long before silence is logged.
CONNECTING_S = 2.0


class EstimatorNode(Node):
    """The node. If its settings are bad, it stays up, logs why, and waits for better ones."""

    def __init__(self, overrides: Mapping[str, Any]) -> None:
        """`overrides` win over every parameter file and section."""
        parameters = [Parameter(name, value=value) for name, value in overrides.items()]
        super().__init__(
            "msfreq",
            parameter_overrides=parameters,
            automatically_declare_parameters_from_overrides=True,
        )
        self._health = Health(self)
        self._outputs = Outputs(self)
        self.create_service(Trigger, "~/reset", self._reset)

        # The timers run on the wall clock. On ROS time they would stop with /clock, and the node
        # could not report that.
        self._wall = Clock(clock_type=ClockType.STEADY_TIME)
        self._paced: list[Any] = []
        self._pace(MIN_DEFAULT_RATE_HZ)
        self.create_timer(1.0, self._review, clock=self._wall)

        self._monitor: Monitor | None = None
        self._configuration: object = None
        self._latest = Tick(assemble(0.0, Status.WARMING_UP))
        self._forecast_s: float | None = None
        self._silent_s, self._connecting_s = 0, 0.0
        self._sim_time = bool(self.get_parameter("use_sim_time").value)
        self._values, unknown = declare_parameters(self)
        self._running = self._values
        self._misspelt = self._report_unknown(unknown)
        if unapplied := self.get_parameters_by_prefix("qos_overrides"):
            self.get_logger().warning(
                f"qos_overrides are not applied ({', '.join(unapplied)}). The parameter reliable "
                "sets the subscription's reliability; the rest is fixed."
            )
        self._start()
        self.add_on_set_parameters_callback(self._change)

    def declare_parameters(
        self, namespace: str, parameters: list[Any], ignore_override: bool = False
    ) -> Any:
        """Skip overrides that have no type, which rclpy would fail to declare.

        An empty list in a YAML file arrives in that way. The parameter is then declared later, with
        its default.
        """
        if ignore_override:
            parameters = [declared for declared in parameters if declared[1] is not None]
        return super().declare_parameters(namespace, parameters, ignore_override)

    def _tick(self) -> None:
        rms = forecast = None
        if self._monitor:
            self._monitor.receive()
            self._latest = self._monitor.tick()
            rms = self._monitor.rms()
            forecast = self._monitor.take_forecast(self._forecast_s)
        self._outputs.publish(self._latest, rms, forecast)
        self._health.note("status", f"Status: {self._latest.estimate.status}", OK)

    def _receive(self) -> None:
        if self._monitor:
            self._monitor.receive()

    def _review(self) -> None:
        if self._monitor and self._values != self._running:
            self._start()  # settings that were held may suit a new publisher
        monitor, estimate = self._monitor, self._latest.estimate
        if monitor:
            monitor.connect()
            self._health.show(monitor.findings)
            self._remind(monitor)
        values = asdict(monitor.pipeline.counters if monitor else Counters())
        hz = ", ".join(f"{frequency:.6g}" for frequency in estimate.frequency_hz)
        values = {"status": estimate.status, "frequency_hz": hz, **values}
        self._health.publish(estimate.status, self.resolve_topic_name(TOPIC), values)

    def _remind(self, monitor: Monitor) -> None:
        if monitor.samples.started and self._latest.estimate.status is not Status.STALE:
            self._silent_s = 0
            self._health.note("waiting", None)
            return
        if not monitor.samples.started and monitor.samples.idle_s < self._connecting_s:
            return
        if self._silent_s % REMINDER_S == 0 and not self._health.has_error:
            self._health.note("waiting", None)
            text = f"Waiting for data on {monitor.input.topic}. {monitor.input.why_silent()}"
            self._health.note("waiting", text)
        self._silent_s += 1

    def _reset(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        if self._monitor:
            self._monitor.pipeline.reset()
        response.success, response.message = True, "The estimator has forgotten all samples."
        return response

    def _report_unknown(self, names: list[str]) -> set[str]:
        """Log the unknown parameters, and return those of ours that they misspell.

        The node does not start until those are set, since running on their defaults could mislead.
        """
        misspelt = set()
        for name in names:
            if meant := misspelt_parameter(name, given_names(self._values)):
                misspelt.add(meant)
                text = f"Unknown parameter {name!r}. Did you mean {meant!r}? Set that to go on."
                self._health.note(f"parameter {meant}", text, ERROR)
            else:
                advice = suggest(name, ALL_OPTIONS)
                self.get_logger().warning(f"Ignoring unknown parameter {name!r}. {advice}")
        return misspelt

    def _start(self) -> None:
        """Apply the present values if they are valid together. Otherwise log why they are not."""
        try:
            if not self._misspelt:
                self._apply(*self._check(self._values))
                self._running = self._values
                self._health.note("settings", None)
        except SettingsError as error:
            if self._monitor:
                waiting = [k for k, value in self._values.items() if value != self._running[k]]
                text = f"The old settings still apply, and {', '.join(waiting)} must wait. {error}"
                self._health.note("settings", text)
            else:
                self._health.note("settings", str(error), ERROR)

    def _change(self, parameters: list[Parameter]) -> SetParametersResult:
        """Accept all of a change or none of it.

        The change is applied here, because Humble has no post-set callback. `ros2 param load` sets
        one value at a time, so a single value is accepted even if it conflicts with another for
        now. It is refused if it conflicts with the sensor.
        """
        changes = {p.name: p.value for p in parameters if p.name in ALL_OPTIONS}
        values = {**self._values, **changes}
        publishers = self.get_publishers_info_by_topic(self.resolve_topic_name(TOPIC))
        type_names = [info.topic_type for info in publishers]
        try:
            for name, value in changes.items():
                if value is None:
                    raise SettingsError(f"{name} cannot be deleted; give it a value.")
                check_alone(name, value)
                check_against_sensor(name, value, type_names, self._sensor_rate_hz(values))
            if self._monitor and len(changes) > 1:
                self._check(values)
        except SettingsError as error:
            self.get_logger().warning(f"Refused a change of settings: {error}")
            return SetParametersResult(successful=False, reason=str(error))
        for name in self._misspelt & changes.keys():
            self._health.note(f"parameter {name}", None)
        self._values = values
        self._misspelt = self._misspelt - changes.keys()
        self._sim_time = next(
            (p.value for p in parameters if p.name == "use_sim_time"), self._sim_time
        )
        self._start()
        return SetParametersResult(successful=True)

    def _check(self, values: dict[str, Any]) -> tuple[Settings, NodeSettings]:
        settings, source = parse_parameters(values)
        monitor = self._monitor
        check_input(source, monitor.input.type_name if monitor else None)
        for rate_hz in (source.sample_rate_hz, self._sensor_rate_hz(values)):
            if rate_hz:
                check_sample_rate(settings, rate_hz)
        return settings, source

    def _sensor_rate_hz(self, values: dict[str, Any]) -> float | None:
        """Return the measured rate, unless these values read or time the samples otherwise."""
        is_retimed = values["time_source"] == "count" or any(
            values[name] != self._running[name] for name in ("time_source", "field", "stamp_field")
        )
        return self._monitor.rate_hz if self._monitor and not is_retimed else None

    def _apply(self, settings: Settings, source: NodeSettings) -> None:
        usual_hz = LIVE_TICKS_PER_WINDOW / settings.horizon
        rate_hz = source.rate_hz or min(max(usual_hz, MIN_DEFAULT_RATE_HZ), MAX_DEFAULT_RATE_HZ)
        self._pace(rate_hz)
        self._outputs.configure(settings, source)
        self._forecast_s = source.forecast_s
        inputs = replace(source, rate_hz=None, forecast_s=None, extra_columns=False)
        configuration = settings, inputs, self._sim_time
        if configuration != self._configuration:  # new outputs alone need no restart
            if self._monitor:
                self._connecting_s = self._monitor.samples.patience_s(
                    self._connecting_s or CONNECTING_S
                )
                self._monitor.input.close()
                self._health.show([])
            self._configuration = configuration
            self._monitor = Monitor(self, *configuration, self._monitor)
        effective = (
            settings.given() | source.given() | {"window_s": settings.window, "rate_hz": rate_hz}
        )
        text = ", ".join(f"{name}={value}" for name, value in effective.items())
        self._health.note("effective", f"Settings: {text}", OK)

    def _pace(self, rate_hz: float) -> None:
        """Replace the timers, so that the estimator ticks at this rate."""
        for timer in self._paced:
            self.destroy_timer(timer)
        self._paced = [self.create_timer(1 / rate_hz, self._tick, clock=self._wall)]
        if rate_hz < RECEIVE_HZ:
            self._paced.append(self.create_timer(1 / RECEIVE_HZ, self._receive, clock=self._wall))
