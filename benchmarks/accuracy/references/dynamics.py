"""Each model as one diffusing state, seen from a frame that follows its noiseless path where it can."""

import math
from typing import Any, NamedTuple

import numpy as np

from benchmarks.accuracy.references.inputs import (
    GAUSSIAN,
    SQUARED,
    Array,
    Curve,
    OfTime,
    Parameters,
    integrate,
    spans,
)

_HIGHEST_LOG_RATE = 14.0
_NARROWEST = 1e-8


class Extent(NamedTuple):
    """Where the state goes, relative to the frame."""

    lowest: float
    highest: float
    # The range of its centre, and its standard deviation.
    core: tuple[float, float]
    spread: float


class Dynamics:
    """The state is r in the affine models, √r in the squared ones and log r in the lognormal ones."""

    def __init__(self, model: Parameters, start: float, end: float, curve: Curve | None) -> None:
        self.model, self.start, self.end, self.curve = model, start, end, curve
        self.is_scaled = model.type == "black_karasinski"
        self.is_log = self.is_scaled or model.type == "logistic"
        self.shift = model.model.get("shift", 0.0)
        self.saturation = model.model.get("saturation", 0.0)
        # Black–Karasinski's rate is (forward + shift)·ratio·eˣ − shift. Fitting the curve finds the ratio.
        self.ratio: OfTime = np.ones_like
        self.breaks = [*model.breaks, *(curve.knots if curve and self.is_scaled else ())]
        # Without noise a reflected root moves one way and stays at zero: the free root, floored.
        self.is_floored = model.reflecting and model.model["volatility"] == 0
        if self.is_log:
            self.origin = 0.0 if self.is_scaled else math.log(max(model.rate, 1e-300))
        else:
            self.origin = math.sqrt(model.rate) if model.type in SQUARED else model.rate
        # Frequent jumps act as a drift. Between rare ones the state keeps to the jumpless path.
        self.jump_drift = model.intensity * model.jump_mean if model.intensity * (end - start) > 10 else 0.0

        self._pieces = spans(start, end, model.breaks)
        self._paths, state = [], np.array([self.origin, 0.0, 0.0, 0.0, 0.0])
        for first, last in self._pieces:
            tolerances = {"rtol": 1e-12, "atol": [1e-14, 1e-8, 1e-8, 1e-8, 1e-8]}
            found = integrate(self._moment_slopes, first, last, state, dense_output=True, **tolerances)
            self._paths.append(found.sol)
            state = found.y[:, -1]
        self._tabulate()
        self.moves = True
        if model.type == "cir" or (model.reflecting and not self.is_floored):
            self.moves = bool(self._mean.min() + self.extent(end, 12.0).lowest > 0)
        self.has_wall = not self.moves and (model.reflecting or model.has_riccati)

    def drift(self, t: Any, x: Any) -> Any:
        model = self.model
        if model.type == "logistic":
            rate = np.exp(np.minimum(x, _HIGHEST_LOG_RATE))
            return model.level(t) - model.volatility(t) ** 2 / 2 - self.saturation * rate
        return model.level(t) - (0.0 if model.type in SQUARED else model.reversion(t)) * x

    def variance(self, t: Any, x: Any) -> Any:
        return self.model.volatility(t) ** 2 * (np.maximum(x, 0.0) if self.model.type == "cir" else np.ones_like(x))

    def rate(self, t: Any, x: Any) -> Any:
        if self.is_log:
            rate = np.exp(np.minimum(x, _HIGHEST_LOG_RATE))
            return self.shifted_forward(t) * self.ratio(t) * rate - self.shift if self.is_scaled else rate
        if self.model.type in SQUARED:
            return (np.maximum(x, 0.0) if self.is_floored else x) ** 2
        return x

    def shifted_forward(self, t: Any) -> Any:
        assert self.curve is not None
        return self.curve.forward(t) + self.shift

    def frame(self, times: Array) -> tuple[Array, Array]:
        """The frame's position and velocity."""
        if not self.moves:
            return np.zeros_like(times), np.zeros_like(times)
        position = self._moments(times)[0]
        return position, self.drift(times, position) + self.jump_drift

    @property
    def initial(self) -> float:
        return 0.0 if self.moves else self.origin

    def extent(self, t: float, deviations: float) -> Extent:
        """Covers all times up to `t`, for about as small a chance as so many normal deviations."""
        model, upto = self.model, slice(0, int(self._times.searchsorted(t)) + 1)
        times = np.minimum(self._times[upto], t)
        mean, diffused, jumped, tail, pulled = self._moments(times)
        diffused, jumped = np.abs(diffused) * self._unit, np.abs(jumped)
        spread = np.sqrt(diffused + model.intensity * model.jump_square * jumped)
        rare = deviations**2 / 2
        down, up = deviations * spread, deviations * spread
        if model.intensity:
            # Under negative mean reversion a jump grows after it lands.
            growth = math.exp(max(0.0, -np.trapezoid(np.minimum(model.reversion(times), 0), times)))
            size = (rare * model.jump_mean if model.exponential else 4 * abs(model.jump_mean)) * growth
            size += 1.3 * deviations * model.jump_stdev * growth
            up = up + size + np.abs(pulled)
            down = deviations * np.sqrt(diffused) if model.exponential and not self.jump_drift else down + size
            down = down + (0.0 if model.exponential else np.abs(pulled))
        if model.type in GAUSSIAN:
            # Discounting favours low rates.
            down = down + spread * min(self._integral_spread, 30.0)
        elif model.type == "cir":
            up = up + rare * np.abs(tail) * model.volatility(times).max() ** 2
        elif model.type in SQUARED:
            # Discounting pulls the root towards zero.
            pull = np.minimum(spread**2 * (self.end - self.start), 1.0) * np.abs(self._mean).max()
            down, up = down + pull, up + pull
        elif not self.is_scaled:
            down, up = self._logistic_reach(times, mean, spread, deviations)
        else:
            down = down + spread**2
        widest = max(float(spread.max()), _NARROWEST)
        if self.moves:
            return Extent(-max(down.max(), 8 * _NARROWEST), max(up.max(), 8 * _NARROWEST), (0.0, 0.0), widest)
        centre = np.maximum(mean, 0.0)
        lowest = float((mean - down).min()) - 8 * _NARROWEST
        highest = float((centre - np.minimum.accumulate(np.minimum(mean, 0.0)) * (mean > mean.min()) + up).max())
        lowest = max(lowest, 0.0) if self.has_wall else lowest
        return Extent(lowest, highest + 8 * _NARROWEST, (centre.min(), centre.max()), widest)

    def only_drifts_up(self, x: Array) -> Any:
        """A square-root rate that has jumped below zero has no noise."""
        if self.model.type != "cir" or self.moves:
            return False
        return (x <= 0) & (self.drift(self._times[:, None], x).mean(axis=0) >= 0)

    def diffused(self, t: float) -> float:
        """The deviation of the state from diffusion alone."""
        return math.sqrt(abs(self._moments(np.array([t]))[1, 0]) * self._unit)

    def haste(self, first: float, last: float) -> float:
        """How many times the state relaxes, or crosses its own deviation within the frame, or is discounted by e."""
        times = np.linspace(first, last, 5)[1:-1]
        mean = np.interp(times, self._times, self._mean)
        speed = np.abs(self.drift(times, mean + 1e-4) - self.drift(times, mean)) / 1e-4 / 2
        speed += np.abs(self.rate(times, mean) if not self.is_scaled else 0.0) + abs(self.model.model.get("decay", 0.0))
        if not self.moves:
            speed += np.abs(self.drift(times, mean)) * (mean > 0) / max(self.diffused(last), _NARROWEST)
        return float(speed.max() * (last - first))

    def edge_layer(self, x: float) -> float:
        """The least width over which noise balances the pull from `x` back to the frame's centre."""
        centre = self.frame(self._times)[0]
        pull = np.abs(self.drift(self._times, centre + x) - self.drift(self._times, centre))
        return float((self.variance(self._times, centre + x) / np.maximum(pull, 1e-300)).min())

    @property
    def wall_layer(self) -> float:
        """The width of the layer at zero: that of a jump across it, or that into which a drift presses a reflection."""
        if self.model.type == "cir" and not self.has_wall:
            return 2 * math.sqrt(self.model.jump_square)
        push = -float(self.model.level(self._times).min())
        if not self.model.reflecting or push <= 0:
            return math.inf
        return 2 * float(self.model.volatility(self._times).min()) ** 2 / push

    @property
    def widest_element(self) -> float:
        """The distance over which a bond price changes by a few factors of e."""
        if self.is_log:
            return 2.0
        years = self.end - self.start
        if self.model.type in SQUARED:
            return 2 / math.sqrt(min(years, 1 / max(self.model.volatility(self._times).min(), 1e-9)))
        reversion = max(float(self.model.reversion(self._times).mean()), 1 / years)
        if self.model.type == "cir":
            reversion = max(reversion, float(self.model.volatility(self._times).min()))
        return 4 * reversion

    def _logistic_reach(self, times: Array, mean: Array, spread: Array, deviations: float) -> tuple[Array, Array]:
        sigma, rare = float(self.model.volatility(0.0)), deviations**2 / 2
        growths = self.model.level(self._times)
        free = deviations * sigma * np.sqrt(times - self.start)
        down = free + sigma**2 * (times - self.start) / 2
        if self.saturation and (net := growths.min() - sigma**2 / 2) > 0:
            down = np.minimum(down, deviations * spread + rare * sigma**2 / (2 * net))
        # Above this rate either discounting or saturation leaves no weight.
        ceiling = rare * (4 * sigma**2 + np.abs(growths).max())
        if self.saturation:
            ceiling = min(ceiling, (2 * np.abs(growths).max() + rare * sigma**2) / self.saturation)
        return down, np.minimum(free, np.maximum(math.log(ceiling + 3 * self.model.rate + 1e-300) - mean, 1.0))

    @property
    def _unit(self) -> float:
        """The scale of the diffused variance, which keeps its tolerance relative."""
        volatility = self.model.model["volatility"]
        return (max(volatility["values"]) if isinstance(volatility, dict) else volatility) ** 2 or 1.0

    def _moment_slopes(self, t: float, state: Array) -> list[float]:
        """The noiseless path, the variances from diffusion and from unit jumps, the scale of a square root's tail,
        and the mean of the jumps that the path leaves out."""
        x, diffused, jumped, tail, pulled = state
        model = self.model
        if model.type == "logistic":
            pull = self.saturation * math.exp(min(x, _HIGHEST_LOG_RATE))
        else:
            pull = 0.0 if model.type in SQUARED else model.reversion(t)
        noise = model.volatility(t) ** 2 / self._unit * (max(x + pulled, 0.0) if model.type == "cir" else 1.0)
        return [
            self.drift(t, x) + self.jump_drift,
            noise - 2 * pull * diffused,
            1 - 2 * pull * jumped if model.intensity else 0.0,
            0.5 - pull * tail,
            model.intensity * model.jump_mean - self.jump_drift - pull * pulled,
        ]

    def _moments(self, times: Array) -> Array:
        which = np.array([last for _, last in self._pieces[:-1]]).searchsorted(times, side="right")
        found = np.empty((5, len(times)))
        for index in np.unique(which):
            found[:, which == index] = self._paths[index](times[which == index])
        return found

    def _tabulate(self) -> None:
        shares = np.concatenate((np.geomspace(1e-6, 0.02, 12), np.linspace(0, 1, 41)))
        self._times = np.unique([*(self.start + shares * (self.end - self.start)), *np.ravel(self._pieces)])
        self._mean, diffused, jumped, tail, *_ = self._moments(self._times)
        variances = np.abs(diffused) * self._unit + self.model.intensity * self.model.jump_square * np.abs(jumped)
        # An upper estimate of the deviation of ∫r dt: twice `tail` is how long a disturbance lasts.
        self._integral_spread = math.sqrt(4 * np.trapezoid(variances * np.abs(tail), self._times))
