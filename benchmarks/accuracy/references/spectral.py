"""Prices under any model by spectral elements. The mesh is rebuilt at each exercise with an edge on every kink."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import CubicHermiteSpline

from benchmarks.accuracy.references.contracts import Contract
from benchmarks.accuracy.references.dynamics import Dynamics
from benchmarks.accuracy.references.elements import STAGE_TIMES, Mesh, radau_step
from benchmarks.accuracy.references.inputs import Array, OfTime, spans

_FIT_ROUNDS = 5


class Level(NamedTuple):
    """Every source of error shrinks from one level to the next, the truncated domain included."""

    degree: int
    deviations: float
    pace: float
    most_elements: int


LEVELS = (Level(7, 6.8, 1.0, 24), Level(9, 7.6, 1.6, 28), Level(11, 8.4, 3.0, 44), Level(12, 9.2, 6.0, 80))


def log_discounts(dynamics: Dynamics, times: Sequence[float], level: Level) -> OfTime:
    """Log zero prices by the forward equation: of full accuracy at `times`, and interpolated between the steps.

    Under Black–Karasinski this also fits `dynamics.ratio` to the curve.
    """
    start, end = dynamics.start, dynamics.end
    soonest = min(t for t in times if t > start)
    narrow = max(dynamics.extent(soonest, level.deviations).spread, dynamics.extent(end, level.deviations).spread / 8)
    mesh = _mesh(dynamics, end, level, [(dynamics.initial, 2 * narrow)])
    jumps = mesh.jump_matrix(dynamics.model).T if dynamics.model.intensity else None
    weights = mesh.evaluate(np.eye(len(mesh.nodes)), np.array([dynamics.initial])).T
    dynamics.ratio = np.ones_like
    knots, logs, ratios = [start], [0.0], [np.ones(len(STAGE_TIMES))]
    slopes = [-float(dynamics.rate(np.array([start]), np.array([dynamics.origin]))[0])]
    early = start + (end - start) * np.array([1 / 64, 1 / 16])
    for first, last in spans(start, end, [*times, *dynamics.breaks, *early]):
        for step, at, states, drift, variance in _steps(dynamics, mesh, first, last, level, 1):
            ratio = np.full(len(STAGE_TIMES), ratios[-1][-1])
            for _ in range(_FIT_ROUNDS if dynamics.is_scaled else 1):
                dynamics.ratio = lambda t, ratio=ratio: ratio[:, None]  # type: ignore[misc]
                rate = dynamics.rate(at, states)
                # Taking out the mean rate keeps the weights of order one however long the step.
                usual = float(rate[0] @ weights[:, 0]) if not dynamics.is_log else 0.0
                bands = mesh.transposed(mesh.generators(drift, variance, rate - usual))
                stages = radau_step(bands, step, weights, dynamics.model.intensity, jumps)[:, :, 0]
                if dynamics.is_scaled:
                    ratio = stages.sum(axis=0) / (np.exp(np.minimum(states, 14.0)).T * stages).sum(axis=0)
            total = stages[:, -1].sum()
            if not total > 0:
                raise ArithmeticError("The mesh does not resolve the state's law.")
            weights = stages[:, -1:] / total
            knots.append(knots[-1] + step)
            logs.append(logs[-1] + math.log(total) - usual * step)
            slopes.append(-float(rate[-1] @ weights[:, 0]))
            ratios.append(ratio)
        knots[-1] = last
    dynamics.ratio = _through_stages(np.array(knots), np.array(ratios[1:]))
    return CubicHermiteSpline(knots, logs, slopes)


def price(dynamics: Dynamics, contract: Contract, log_unit: OfTime, level: Level) -> float:
    """Roll the bond and the claim back. `log_unit` is the log of what a shift and a spread make of a payment."""
    start, model = dynamics.start, dynamics.model
    exercises = {right.first for right in contract.rights}
    pieces = spans(start, dynamics.end, [*contract.times, *dynamics.breaks])
    mesh = _mesh(dynamics, dynamics.end, level, [])
    values = np.tile(contract.paid(contract.principal * math.exp(log_unit(dynamics.end))), (len(mesh.nodes), 1))
    kinks: list[tuple[float, float]] = []
    jumps, latest_exercise = None, math.inf
    for first, last in reversed(pieces):
        unit = math.exp(log_unit(last))
        if last in exercises:
            previous = max((t for t in exercises if t < last), default=start)
            found = [x for gain in contract.exercise(last, values, unit)[1] for x in mesh.zeros_of(gain)]
            # A kink from the last two dates may still be sharp.
            kinks = [(x, last) for x in found] + [kink for kink in kinks if kink[1] - last < (last - previous) / 4]
            features = [(x, 2 * _smoothing(dynamics, x, previous if born == last else last, born)) for x, born in kinks]
            finer = _mesh(dynamics, last, level, features, previous)
            mesh, values = finer, contract.exercise(last, mesh.evaluate(values, finer.nodes), unit)[0]
            jumps, latest_exercise = None, last
        if jumps is None and model.intensity:
            jumps = mesh.jump_matrix(model)
        values = values + contract.paid(unit * contract.coupons.get(last, 0.0))
        least = 4 * (last - first) / (latest_exercise - first)
        for step, at, states, drift, variance in _steps(dynamics, mesh, last, first, level, least):
            bands = mesh.generators(drift, variance, dynamics.rate(at, states))
            values = radau_step(bands, step, values, model.intensity, jumps)[:, -1]
    today = mesh.evaluate(values, np.array([dynamics.initial]))
    return float((contract.exercise(start, today, 1.0)[0] if start in exercises else today)[0, 1])


def _steps(
    dynamics: Dynamics, mesh: Mesh, origin: float, target: float, level: Level, least: float
) -> Iterator[tuple[float, Array, Array, Array, Array]]:
    """Each step's length and, at its stages, the times, the states, the drift within the frame and the variance."""
    first, last = sorted((origin, target))
    years = dynamics.end - dynamics.start
    count = max(least, (last - first) / min(2.0, years / 6), min(12.0, dynamics.haste(first, last)))
    count = max(math.ceil(level.pace * count), LEVELS.index(level) + 1 if count > 0.2 else 1)
    times = origin + (target - origin) * (np.arange(count)[:, None] + STAGE_TIMES) / count
    times = np.clip(times, first, math.nextafter(last, -math.inf))
    positions, velocities = (part.reshape(count, -1, 1) for part in dynamics.frame(times.ravel()))
    for at, position, velocity in zip(times[..., None], positions, velocities, strict=True):
        states = position + mesh.nodes
        yield (last - first) / count, at, states, dynamics.drift(at, states) - velocity, dynamics.variance(at, states)


def _smoothing(dynamics: Dynamics, x: float, first: float, last: float) -> float:
    """How far diffusion spreads a kink between two times."""
    times = np.linspace(first, last, 7)[1:-1]
    return math.sqrt(dynamics.variance(times, dynamics.frame(times)[0] + x).mean() * (last - first))


def _mesh(
    dynamics: Dynamics, t: float, level: Level, features: list[tuple[float, float]], read_at: float | None = None
) -> Mesh:
    """Elements of about two deviations that widen in the tails, and narrow towards each (place, width) feature."""
    lowest, highest, (core_low, core_high), spread = dynamics.extent(t, level.deviations)
    fixed = [x for x, _ in features]
    features = [(x, max(width, spread / 100)) for x, width in features]
    if not dynamics.moves and lowest <= 0:
        fixed.append(0.0)
        features.append((0.0, max(min(spread / 4, dynamics.wall_layer), spread / 1000)))
    if dynamics.model.intensity or (read_at is not None and read_at > dynamics.start):
        soon = dynamics.extent(t if read_at is None or read_at == dynamics.start else read_at, level.deviations)
        features.append((dynamics.initial, max(2 * min(soon.spread, dynamics.diffused(t)), spread / 30)))

    if dynamics.moves and (fading := dynamics.edge_layer(highest)) < spread / 20:
        # Unresolved, the layer at an edge would ripple through the whole mesh.
        features += [(edge, max(8 * fading, spread / 100)) for edge in (lowest, highest)]

    probes = [np.linspace(lowest, highest, 200)]
    probes += [x + sign * np.geomspace(width / 4, highest - lowest, 40) for x, width in features for sign in (-1, 1)]
    points = np.unique(np.clip(np.concatenate([*probes, fixed]), lowest, highest))
    outside = np.maximum(np.maximum(core_low - points, points - core_high), 0.0)
    sizes = np.minimum(1.5 * spread, dynamics.widest_element) + np.maximum(outside - 4 * spread, 0.0) / 4
    sizes = np.minimum(sizes, 3 * dynamics.widest_element)
    for x, width in features:
        sizes = np.minimum(sizes, width + 0.7 * np.abs(points - x))
    counted = np.concatenate(([0.0], np.cumsum(np.diff(points) * (1 / sizes[1:] + 1 / sizes[:-1]) / 2)))
    counted *= min(1.0, level.most_elements / counted[-1])

    corners = [lowest]
    for x in sorted(fixed):
        if corners[-1] + 1e-6 * spread < x < highest - 1e-6 * spread:
            corners.append(x)
    edges = [lowest]
    for low, high in zip(corners, [*corners[1:], highest], strict=True):
        begin, finish = np.interp([low, high], points, counted)
        edges += [*np.interp(np.linspace(begin, finish, math.ceil(finish - begin) + 1)[1:-1], counted, points), high]
    return Mesh(np.array(edges), level.degree, dynamics.only_drifts_up(np.array(edges[1:])))


def _through_stages(knots: Array, values: Array) -> OfTime:
    """The piecewise polynomial through each step's stage values."""
    series = np.linalg.solve(np.vander(STAGE_TIMES, increasing=True), values.T)

    def interpolated(t: Any) -> Any:
        step = knots[1:-1].searchsorted(t, side="right")
        share = (t - knots[step]) / (knots[step + 1] - knots[step])
        return np.polynomial.polynomial.polyval(share, series[:, step], tensor=False)

    return interpolated
