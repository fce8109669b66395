"""A request's schedules, curve and risk-adjusted parameters, read straight from its JSON."""

import math
from collections.abc import Callable, Iterable
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.integrate import solve_ivp
from scipy.interpolate import PchipInterpolator
from scipy.optimize import root

Json = dict[str, Any]
Array = NDArray[np.float64]
# Of one time, or of an array of times.
OfTime = Callable[[Any], Any]

EPSILON = 2.0**-52
GAUSSIAN = ("merton", "vasicek", "ho_lee", "hull_white")
SQUARED = ("longstaff", "evans_keef_okunev")


class Reference(NamedTuple):
    """One value for a price, or one for each maturity of a term structure."""

    values: Array
    uncertainties: Array
    source: str


def of_time(value: float | Json) -> OfTime:
    if not isinstance(value, dict):
        return lambda t: value + 0.0 * t
    times, values = np.array(value["times"], float), np.array(value["values"], float)
    if value.get("interpolation") == "linear":
        return lambda t: np.interp(t, times, values)
    return lambda t: values[times[1:].searchsorted(t, side="right")]


class Parameters:
    """A model under the pricing measure.

    The affine models have drift `level − reversion·r`. For the squared ones `level` and `volatility` are those of √r,
    and for the logistic model `level` is the growth.
    """

    def __init__(self, model: Json) -> None:
        self.model, self.type = model, model["type"]
        self.rate = float(model.get("short_rate", 0.0))
        self.breaks = sorted({t for field in model.values() if isinstance(field, dict) for t in field.get("times", ())})
        self.reflecting = model.get("boundary") == "reflecting"
        jumps = model.get("jumps") or {"intensity": 0.0, "size": {"type": "normal"}}
        self.intensity, self.exponential = jumps["intensity"], jumps["size"]["type"] == "exponential"
        self.jump_mean, self.jump_stdev = jumps["size"].get("mean", 0.0), jumps["size"].get("stdev", 0.0)
        self.jump_square = self.jump_mean**2 * (1 + self.exponential) + self.jump_stdev**2

        sign = -1.0 if model.get("risk_convention") == "subtract" else 1.0
        sigma, pull, drift, mean, theta, price, extra, growth = (
            of_time(model.get(name, 0.0))
            for name in (
                *("volatility", "mean_reversion", "drift", "long_term_mean", "theta"),
                *("market_price_of_risk", "extra_risk_premium", "growth"),
            )
        )
        self.volatility, self.reversion = sigma, pull
        self.level: OfTime
        if self.type in SQUARED:
            decay = model.get("decay", 0.0)
            self.volatility = lambda t: sigma(t) * np.exp(-decay * t) / 2
            self.level = lambda t: (
                (drift(t) - pull(t) + sign * (price(t) + extra(t)) * sigma(t)) * np.exp(-decay * t) / 2
            )
        elif self.type == "cir":
            self.level = lambda t: theta(t) + pull(t) * mean(t)
            self.reversion = lambda t: pull(t) - sign * price(t) * sigma(t)
        else:
            self.level = lambda t: drift(t) + growth(t) + theta(t) + pull(t) * mean(t) + sign * price(t) * sigma(t)

    @property
    def is_constant(self) -> bool:
        return not self.breaks and not self.model.get("decay")

    @property
    def has_riccati(self) -> bool:
        """Whether the Riccati equations price this very process."""
        if self.type == "cir":
            return self.exponential or not self.intensity
        return self.type in GAUSSIAN or (self.type in SQUARED and not self.reflecting)


class Curve:
    def __init__(self, curve: Json) -> None:
        self.knots = np.array([0.0, *curve["times"]])
        self.interpolation = curve.get("interpolation", "log_linear")
        if "zero_rates" in curve:
            self._fit(np.array(curve["zero_rates"], float))
        elif "discount_factors" in curve:
            self._fit(-np.log(curve["discount_factors"]) / self.knots[1:])
        else:
            self._bootstrap(curve["par_yields"], curve["frequency"])

    def log_discount(self, t: Any) -> Any:
        inside = np.minimum(t, self.knots[-1])
        if self.interpolation == "linear_zero":
            logs = -inside * np.interp(inside, self.knots, self._rates)
        else:
            logs = np.interp(inside, self.knots, self._logs) if self._cubic is None else self._cubic(inside)
        return logs - self.forward(self.knots[-1]) * (t - inside)

    def forward(self, t: Any) -> Any:
        inside = np.minimum(t, self.knots[-1])
        piece = self.knots[1:-1].searchsorted(inside, side="right")
        widths = np.diff(self.knots)
        if self.interpolation == "linear_zero":
            return np.interp(inside, self.knots, self._rates) + inside * (np.diff(self._rates) / widths)[piece]
        return -(np.diff(self._logs) / widths)[piece] if self._cubic is None else -self._cubic(inside, 1)

    def _fit(self, rates: Array) -> None:
        self._rates = np.concatenate((rates[:1], rates))
        self._logs = -self._rates * self.knots
        self._cubic = PchipInterpolator(self.knots, self._logs) if self.interpolation == "monotone_cubic" else None

    def _bootstrap(self, yields: list[float], frequency: int) -> None:
        def misses(rates: Array) -> list[float]:
            self._fit(rates)
            found = []
            for maturity, coupon in zip(self.knots[1:], yields, strict=True):
                times = maturity - np.arange(math.ceil(maturity * frequency - 1e-9)) / frequency
                discounts = np.exp(self.log_discount(times))
                if maturity * frequency < 1:
                    found.append(discounts[0] * (1 + coupon * maturity) - 1)
                else:
                    found.append(discounts[0] + coupon * (discounts.sum() / frequency - 1 / frequency + times[-1]) - 1)
            return found

        if np.abs(misses(root(misses, yields, tol=1e-15).x)).max() > 1e-14:
            raise ArithmeticError("No curve has these par yields.")


def spans(start: float, end: float, breaks: Iterable[float]) -> list[tuple[float, float]]:
    return list(pairwise(sorted({start, end, *(t for t in breaks if start < t < end)})))


def integrate(slope: Callable[[float, Array], Any], first: float, last: float, state: Array, **options: Any) -> Any:
    """Solve across a span on which the coefficients are smooth, never reading them from its far side."""
    latest = math.nextafter(max(first, last), -math.inf)
    earliest = min(first, last)
    found = solve_ivp(lambda t, y: slope(max(min(t, latest), earliest), y), (first, last), state, "DOP853", **options)
    if not found.success:
        raise ArithmeticError(found.message)
    return found
