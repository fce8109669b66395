"""Least squares within bounds, from several starts."""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from scipy import optimize

from app.pricing.calibration.parameters import NOTHING_TO_FIT, Fit, Space, Values, inverse, judged
from app.pricing.errors import Refusal
from app.pricing.types import Array, Checkpoint, portion

# What an optimiser is shown where the model cannot be priced, so that it steps back.
_WALL = 1e30
# A coordinate this near its bound is on it.
_TOUCHING = 1e-6
# At an optimum the errors are at right angles to each free slope. This cosine is the most that passes for that.
_SQUARE_ENOUGH = 1e-2
# Shares of the data's resolution: errors too small to be worth another start, and too small to be worth a step.
_EXACT, _EXACT_ON_A_GRID = 1e-6, 1e-2
# In resolutions for each unit of a coordinate.
_ANCHOR_WHILE_SEARCHING, _ANCHOR_AT_LAST = 100.0, 0.01

_UNPRICEABLE = Refusal(
    "fixed",
    "The model cannot be priced from any start. Check the values in `fixed`, and that all rates are decimals.",
)


class Evaluation(NamedTuple):
    errors: Array
    # The errors at nearby values, by the same grids, so that differences are smooth.
    nearby: Callable[[Values], Array] | None = None
    # Or the derivatives themselves: by each value, or by its square where the parameter is `squared`.
    slopes: Array | None = None


class Objective(NamedTuple):
    evaluate: Callable[[Values, Checkpoint], Evaluation]
    # The number of errors, and the size of one that is too small to mean anything.
    length: int
    resolution: float
    # The predicted time of one evaluation.
    seconds: float
    on_grid: bool = False
    has_slopes: bool = False


class _Descent(NamedTuple):
    point: Array
    cost: float
    finished: bool


class _OutOfBounds(Exception):
    pass


class _Exact(Exception):
    pass


def fit(space: Space, held: Mapping[str, float], rough: Objective, fine: Objective, checkpoint: Checkpoint) -> Fit:
    """Descend on `rough` from the best start of each family, then on `fine` from the best point found."""
    if not len(space):
        return NOTHING_TO_FIT
    families, is_short = space.families(held), fine.length < len(space)
    share = _searching_seconds(space, rough) / predicted_seconds(space, rough, fine) / len(families)
    if is_short:
        rough = _anchored(space, rough, families[0][0], _ANCHOR_WHILE_SEARCHING)
    found: list[_Descent] = []
    with np.errstate(all="ignore"):
        for done, family in enumerate(families):
            walk = _Walk(space, rough, portion(checkpoint, done * share, share))
            start = min(family, key=walk.cost) if len(family) > 1 else family[0]
            if walk.cost(start) < _WALL:
                found.append(walk.descend(start, thorough=False))
                if found[-1].cost <= walk.exact_cost:
                    break
        found.sort(key=lambda descent: descent.cost)
        watched = portion(checkpoint, len(families) * share, 1 - len(families) * share)
        for best in found:
            walk = _Walk(space, _anchored(space, fine, best.point, _ANCHOR_AT_LAST) if is_short else fine, watched)
            if walk.cost(best.point) < _WALL:
                fitted = walk.conclude(walk.descend(best.point, thorough=True))
                return _with_rivals(fitted, space, rough, best, found)
    raise _UNPRICEABLE


def _anchored(space: Space, objective: Objective, anchor: Array, strength: float) -> Objective:
    """Fewer errors than unknowns leave many exact fits. A faint pull chooses the one nearest to the anchor."""
    weight = strength * objective.resolution

    def extended(errors: Array, values: Values) -> Array:
        return np.concatenate((errors, weight * (space.point(values) - anchor)))

    def evaluate(values: Values, checkpoint: Checkpoint) -> Evaluation:
        errors, nearby, given = objective.evaluate(values, checkpoint)
        return Evaluation(
            extended(errors, values),
            (lambda moved: extended(nearby(moved), moved)) if nearby else None,
            None if given is None else np.vstack((given, np.diag(weight / space.sizes**space.powers))),
        )

    return objective._replace(evaluate=evaluate, length=objective.length + len(space))


def _with_rivals(fitted: Fit, space: Space, rough: Objective, best: _Descent, found: list[_Descent]) -> Fit:
    """Slopes see only one valley. A parameter is no better determined if another, as deep, lies far away in it."""
    margin = max(best.cost / max(rough.length - len(space), 1), rough.resolution**2)
    apart = np.zeros(len(space), dtype=bool)
    for rival in found:
        if rival.finished and rival.cost <= best.cost + margin:
            larger = np.maximum(np.maximum(np.abs(best.point), np.abs(rival.point)), 1.0)
            apart |= np.abs(rival.point - best.point) > 0.4 * larger
    vague = [name for name, is_apart in zip(space.names, apart, strict=True) if is_apart or name in fitted.unidentified]
    return fitted._replace(unidentified=vague)


def predicted_seconds(space: Space, rough: Objective, fine: Objective) -> float:
    return _searching_seconds(space, rough) + _descent_seconds(space, fine) if len(space) else 0.0


def slopes(space: Space, objective: Objective, values: Values, checkpoint: Checkpoint) -> Array:
    """The derivative of each error by each coordinate."""
    with np.errstate(all="ignore"):
        return _Walk(space, objective, checkpoint).jacobian(space.point(values))


def _usual_steps(space: Space, objective: Objective) -> int:
    return 6 if objective.has_slopes else 2 + min(len(space), 6) ** 2


def _descent_seconds(space: Space, objective: Objective) -> float:
    each = objective.seconds * (1 if objective.has_slopes else 1 + len(space))
    return _usual_steps(space, objective) * (each + 5e-5 + 1e-9 * objective.length * len(space) ** 2)


def _searching_seconds(space: Space, rough: Objective) -> float:
    family = math.prod(len(parameter.starts) for parameter in space.parameters[1:])
    return len(space.parameters[0].starts) * (family * rough.seconds + _descent_seconds(space, rough))


class _Walk:
    """An objective in coordinates. It remembers its last evaluation and its best."""

    def __init__(self, space: Space, objective: Objective, checkpoint: Checkpoint) -> None:
        self.space, self.objective, self.checkpoint = space, objective, checkpoint
        exact = objective.resolution * (_EXACT_ON_A_GRID if objective.on_grid else _EXACT)
        self.exact_cost = objective.length * exact**2
        self._best = _Descent(space.low, math.inf, False)
        self._last: tuple[bytes, Evaluation] | None = None
        self._steps, self._usual_steps = 0, _usual_steps(space, objective)

    def cost(self, point: Array) -> float:
        errors = self._evaluate(point).errors
        return float(errors @ errors)

    def descend(self, start: Array, *, thorough: bool) -> _Descent:
        space, on_grid = self.space, self.objective.on_grid
        tolerance = (1e-7 if on_grid else 1e-11) if thorough else (1e-3 if on_grid else 1e-6)
        steps = (60 if on_grid else 400) if thorough else (20 if on_grid else 60)
        try:
            finished = self._unbounded(start, tolerance, steps)
            if not finished:
                # A point on a bound would hold the first steps to nothing.
                margin = 1e-4 * np.minimum(space.high - space.low, 1.0)
                begin = np.clip(self._best.point, space.low + margin, space.high - margin)
                bounds = (space.low, space.high)
                limits = {"ftol": tolerance, "xtol": tolerance, "gtol": None, "max_nfev": steps}
                finished = optimize.least_squares(self._errors, begin, self.jacobian, bounds, **limits).status > 0
        except _Exact:
            finished = True
        return self._best._replace(finished=finished)

    def conclude(self, descent: _Descent) -> Fit:
        space, point = self.space, descent.point
        at_low, at_high = point - space.low < _TOUCHING, space.high - point < _TOUCHING
        free = ~(at_low | at_high)
        settled = np.where(at_low, space.low, np.where(at_high, space.high, point))
        if self.cost(settled) <= descent.cost * (1 + 1e-6) + self.exact_cost:
            point = settled
        errors, jacobian = self._evaluate(point).errors, self.jacobian(point)
        cost, count = float(errors @ errors), self.objective.length
        cosines = (errors @ jacobian) / np.maximum(np.linalg.norm(jacobian, axis=0) * math.sqrt(cost), 1e-300)
        downhill = np.where(at_low, -cosines, np.where(at_high, cosines, np.abs(cosines)))
        negligible = cost <= count * self.objective.resolution**2
        converged = negligible or (descent.finished and bool(downhill.max() < _SQUARE_ENOUGH))
        variance = max(cost / max(count - int(free.sum()), 1), self.objective.resolution**2)
        return judged(space, point, inverse(jacobian.T @ jacobian / variance, free), free, converged)

    def jacobian(self, point: Array) -> Array:
        space, (errors, nearby, given) = self.space, self._evaluate(point)
        self._steps += 1
        self._watch(0.0)
        if given is not None:
            return given * space.sizes**space.powers
        jacobian = np.zeros((len(errors), len(point)))
        for index, x in enumerate(point):
            step = (1e-5 if self.objective.on_grid else 2e-7) * max(abs(x), 1.0)
            moved = point.copy()
            moved[index] += step if x + step <= space.high[index] else -step
            self._watch(0.0)
            try:
                column = (nearby(space.values(moved)) - errors) / (moved[index] - x) if nearby else 0.0
            except Refusal:
                continue
            jacobian[:, index] = column if np.abs(column).max() < _WALL else 0.0
        return jacobian

    def _watch(self, _: float) -> None:
        """Progress goes by steps, whose number is not known ahead, whatever an engine says of one price."""
        self.checkpoint(self._steps / (self._steps + self._usual_steps))

    def _unbounded(self, start: Array, tolerance: float, steps: int) -> bool:
        """MINPACK's Levenberg–Marquardt, many times quicker than the bounded method while no bound is met."""

        def errors(point: Array) -> Array:
            if not ((point >= self.space.low) & (point <= self.space.high)).all():
                raise _OutOfBounds
            return self._errors(point)

        try:
            self._errors(start)
            limits = {"ftol": tolerance, "xtol": tolerance, "maxfev": steps, "factor": 1.0}
            status = optimize.leastsq(errors, start, Dfun=self.jacobian, full_output=True, **limits)[-1]
        except _OutOfBounds:
            return False
        return bool(status != 5)

    def _errors(self, point: Array) -> Array:
        errors = self._evaluate(point).errors
        if self._best.cost <= self.exact_cost:
            raise _Exact
        # MINPACK writes into the array that it is given.
        return errors.copy()

    def _evaluate(self, point: Array) -> Evaluation:
        key = point.tobytes()
        if self._last is None or self._last[0] != key:
            self._watch(0.0)
            try:
                found = self.objective.evaluate(self.space.values(point), self._watch)
                cost = float(found.errors @ found.errors)
            except Refusal:
                cost = math.nan
            if not cost < _WALL or (found.slopes is not None and not np.isfinite(found.slopes).all()):
                found = Evaluation(np.full(self.objective.length, _WALL))
            elif cost < self._best.cost:
                self._best = _Descent(point.copy(), cost, False)
            self._last = key, found
        return self._last[1]
