"""The estimator's settings."""

import math
from dataclasses import MISSING, dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

from msfreq_ros.core.errors import SettingsError
from msfreq_ros.core.options import Options, option

# With `tones: 0`, at most this many tones are reported.
MAX_COUNTED_TONES = 8
MAX_TONES = 16
# A window holds at most this many cycles of the highest tone. Decimation leaves at most 6 samples a
# cycle, so this bounds the work of a tick.
MAX_WINDOW_CYCLES = 20_000
# A window must hold at least this many samples.
MIN_SAMPLES = 17
# The default window holds this many cycles of min_hz, which is enough to show a sea's peak.
DEFAULT_CYCLES = 10
# For a narrow band it is longer, so that the band is this many bins wide.
DEFAULT_BINS_IN_BAND = 4
# The window counts as full at this share of its length. The filters' delay takes up the rest.
FULL_WINDOW_SHARE = 0.95
# A band that ends at this frequency or lower is taken to be for a vessel's motion.
MAX_SEA_HZ = 2.0
PAPER_METHODS = "finite_time", "gradient"


def check_below_nyquist(name: str, hz: float, rate_hz: float) -> None:
    if hz > rate_hz / 2 * (1 + 1e-4):  # the slack covers rounded time stamps
        raise SettingsError(
            f"{name} = {hz:g} is above the Nyquist frequency of samples at "
            f"{rate_hz:.6g} Hz. Lower {name} below {rate_hz / 2:.6g}, or sample faster."
        )


def check_window_holds_samples(window_s: float, rate_hz: float) -> None:
    if window_s * rate_hz < MIN_SAMPLES:
        raise SettingsError(
            f"window_s = {window_s:g} holds too few samples at {rate_hz:.6g} Hz. "
            f"Raise window_s above {MIN_SAMPLES / rate_hz:.3g}."
        )


@dataclass(frozen=True)
class Settings(Options):
    """The keyword arguments of `Estimator`."""

    min_hz: float = option(MISSING, float, "Lower edge of the band, Hz")
    max_hz: float = option(MISSING, float, "Upper edge of the band, Hz; below half the sample rate")
    tones: int = option(
        0, int, "How many tones to report, the strongest in the band; 0 counts them, up to 8"
    )
    window_s: float | None = option(
        None,
        float,
        "Length of the window in seconds, which sets the resolution; "
        "only the paper's methods can take infinity",
        unset="from the band",
        infinite=True,
    )
    orders: tuple[float, ...] | None = option(
        None,
        tuple,
        "A list of the multiples of one shaft's rate, such as 1.0, 2.0 and 7.4; "
        "the band is then the shaft's range",
        unset="none",
    )
    min_amplitude: float | None = option(
        None,
        float,
        "Weaker tones, in the signal's units, are not reported and do not count toward locked",
        unset="none",
    )
    wrap: float | None = option(
        None,
        float,
        "The value is an angle that wraps after this much, such as 4096 counts; "
        "infinity says that it is none",
        unset="360 or 2π, if the signal shows it",
        infinite=True,
    )
    integrate: int = option(
        0,
        int,
        "Report on the signal integrated this many times: "
        "1 for a velocity or an angle, 2 for heave from acceleration",
    )
    method: str = option(
        "refined",
        str,
        "refined for lasting tones; ringdown for the modes of a machine that rings after a move; "
        "or one of the paper's estimators: finite_time, gradient",
        choices=("refined", "ringdown", *PAPER_METHODS),
    )
    h: float | None = option(None, float, "The paper's regression delay, s", unset="derived")
    d: float | None = option(None, float, "The paper's extension delay, s", unset="derived")
    epsilon: float | None = option(None, float, "The paper's normalisation gain", unset="derived")
    gamma: tuple[float, ...] | None = option(
        None, tuple, "The paper's adaptation gain: one number, or one per tone", unset="derived"
    )
    initial_hz: tuple[float, ...] | None = option(
        None, tuple, "The gradient law's first guess: one frequency per tone, Hz", unset="derived"
    )
    prefilter: bool = option(
        True, bool, "False gives the paper's methods the samples untouched by any filter"
    )

    def __post_init__(self) -> None:
        self._check_orders()
        self._check_band()
        self._check_tones()
        self._check_delays()
        self._check_integrate()

    @cached_property
    def window(self) -> float:
        """`window_s`, or its default."""
        return self.window_s or self._default_window

    @cached_property
    def horizon(self) -> float:
        """How many seconds of samples are kept: the window, unless that is infinite."""
        if math.isfinite(self.window):
            return self.window
        return max(self._default_window, 3 * self.given_delays)

    @property
    def uses_paper_method(self) -> bool:
        return self.method in PAPER_METHODS

    @property
    def is_sea_band(self) -> bool:
        return self.top_hz <= MAX_SEA_HZ and self.method == "refined"

    @property
    def may_be_machine(self) -> bool:
        """Whether the signal is no sea, whose chance lines and freak waves would pass for tones."""
        return not (self.integrate or self.is_sea_band)

    @property
    def turn(self) -> float | None:
        """`wrap`, or infinity for a signal that is integrated, since that is no angle."""
        return math.inf if self.integrate else self.wrap

    @property
    def given_delays(self) -> float:
        """The part of the regression's total delay, 2nh + nd, that the user has set."""
        return self.tones * (2 * (self.h or 0) + (self.d or 0))

    @cached_property
    def top_hz(self) -> float:
        """The highest frequency of any tone."""
        return self.max_hz * max((1, *(self.orders or ())))

    @cached_property
    def bottom_hz(self) -> float:
        """The lowest frequency of any tone."""
        return self.min_hz * min(self.orders or (1,))

    def gain(self, hz: Any) -> Any:
        """Return the factor by which `integrate` scales amplitudes at these frequencies."""
        return (math.tau * abs(hz) + 1e-30) ** -self.integrate

    def is_full(self, elapsed: float) -> bool:
        """Whether `elapsed` seconds of samples fill the window."""
        return elapsed >= FULL_WINDOW_SHARE * self.horizon

    def in_band(self, hz: float) -> bool:
        return self.min_hz <= hz <= self.max_hz

    def check_sample_rate(self, rate_hz: float) -> None:
        """Raise SettingsError unless these settings can work on samples at this rate."""
        check_below_nyquist("max_hz", self.max_hz, rate_hz)
        if self.orders and min(self.orders) * self.min_hz > rate_hz / 2:
            raise SettingsError(
                f"Even order {min(self.orders):g} is above the Nyquist frequency of samples at "
                f"{rate_hz:.6g} Hz, whatever the shaft's rate. Check orders, or sample faster."
            )
        check_window_holds_samples(self.horizon, rate_hz)

    @property
    def _default_window(self) -> float:
        # Neighbouring orders need as many bins between them as the lowest tone has above 0 Hz.
        spacing = min(1, self._least_step)
        wanted = max(
            DEFAULT_CYCLES / (spacing * self.min_hz),
            DEFAULT_BINS_IN_BAND / (self.max_hz - self.min_hz),
        )
        return min(wanted, MAX_WINDOW_CYCLES / self.top_hz)

    @property
    def _least_step(self) -> float:
        """The smallest distance between two orders, or between 0 and the lowest order."""
        return min(b - a for a, b in pairwise((0, *sorted(self.orders or (1,)))))

    def _check_orders(self) -> None:
        orders = self.orders or ()
        if len(orders) > MAX_TONES:
            raise SettingsError(f"{len(orders)} orders are too many; give {MAX_TONES} or fewer.")
        if twice := [order for order in orders if orders.count(order) > 1]:
            raise SettingsError(f"orders has {twice[0]:g} twice; give each order once.")
        # The window must hold two cycles of the least step, without too many of the top order.
        if orders and max(orders) > MAX_WINDOW_CYCLES / 2 * self._least_step:
            raise SettingsError(
                f"Order {max(orders):g} is over {MAX_WINDOW_CYCLES // 2} times the least step "
                f"between orders or from 0, {self._least_step:g}, so no window can show them all. "
                "Check orders: each is a multiple of the shaft's rate."
            )
        if orders and self.method != "refined":
            raise SettingsError(f"Method {self.method} cannot follow orders. Use method: refined.")
        if orders and self.tones not in (0, len(orders)):
            raise SettingsError(
                f"tones = {self.tones} contradicts the {len(orders)} orders, which have a tone "
                "each. Set tones to 0, or leave it out."
            )

    def _check_band(self) -> None:
        if self.min_hz >= self.max_hz:
            raise SettingsError(
                f"The band is empty: min_hz = {self.min_hz:g} "
                f"must be below max_hz = {self.max_hz:g}."
            )
        if math.isinf(self.window) and not self.uses_paper_method:
            raise SettingsError(
                "An infinite window_s is for the paper's methods. "
                "Set a finite window_s, or method: finite_time."
            )
        if math.isfinite(self.window) and self.window > MAX_WINDOW_CYCLES / self.top_hz:
            of_order = f" times order {max(self.orders):g}" if self.orders else ""
            or_order = " or that order" if self.orders else ""
            raise SettingsError(
                f"window_s = {self.window:g} holds over {MAX_WINDOW_CYCLES} cycles of "
                f"max_hz{of_order}. Lower window_s to {MAX_WINDOW_CYCLES / self.top_hz:.4g}, "
                f"or lower max_hz{or_order}."
            )

    def _check_tones(self) -> None:
        if self.tones > MAX_TONES:
            raise SettingsError(f"tones = {self.tones} is too many; ask for {MAX_TONES} or fewer.")
        if not self.uses_paper_method:
            return
        if self.tones == 0:
            raise SettingsError(
                f"Method {self.method} cannot count the tones. Set tones, or use method: refined."
            )
        if self.gamma and len(self.gamma) not in (1, self.tones):
            raise SettingsError(f"Give gamma as one number or {self.tones}, one per tone.")
        if self.initial_hz and len(self.initial_hz) != self.tones:
            raise SettingsError(f"Give initial_hz {self.tones} frequencies, one per tone.")

    def _check_delays(self) -> None:
        if self.h and self.h >= 0.5 / self.max_hz:
            raise SettingsError(
                f"h = {self.h:g} aliases the top of the band. "
                f"Lower h below 1 / (2 max_hz) = {0.5 / self.max_hz:.4g}."
            )
        if self.uses_paper_method and self.given_delays >= self.window:
            raise SettingsError(
                f"window_s = {self.window:g} is too short for the delays. Raise window_s above "
                f"2nh + nd = {self.given_delays:.4g}, or shorten h and d."
            )

    def _check_integrate(self) -> None:
        if self.integrate > 2:
            raise SettingsError(f"integrate is {self.integrate}; set it to 0, 1 or 2.")
        if self.integrate and self.method != "refined":
            raise SettingsError(
                f"Method {self.method} takes the signal as it is, and cannot integrate it. "
                "Set integrate to 0, or use method: refined."
            )
        if self.integrate and self.wrap and math.isfinite(self.wrap):
            raise SettingsError(
                "wrap says that the signal is an angle already, which has no integral to report. "
                "Set integrate to 0; or, for a gyro's rate, leave wrap out."
            )
