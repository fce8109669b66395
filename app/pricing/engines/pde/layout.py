"""The coarsest grid of a problem. Level m divides each of its steps and cells into m."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from app.pricing.compiled import kernel
from app.pricing.engines.pde.floor_layer import FloorLayer, floor_layer, leaving_time
from app.pricing.engines.pde.frame import (
    CROWDING,
    NARROWEST,
    Band,
    Frame,
    Reach,
    band,
    grid_volatility,
    moving_frame,
    probe_times,
    rigid_frame,
    to_state,
)
from app.pricing.errors import OutOfReach
from app.pricing.formulas.closed_forms import decay_mean
from app.pricing.models.base import Floor, Model
from app.pricing.models.envelopes import accumulate, midpoints
from app.pricing.types import Array

_FEWEST_STEPS = 5
_MOST_STEPS = 1_000_000
_SMOOTH_CELLS, _KINKED_CELLS = 16, 24
# Steps before a kink are even in the root of the time to it. At this ratio of that step to the cell, in units of
# volatility, Crank–Nicolson damps the kink's ripples without a first-order start (Reisinger and Whitley).
_KINK_MESH_RATIO = 0.55


class Events(NamedTuple):
    """What must lie on the time grid."""

    # Increasing, from the valuation time to the horizon.
    times: Array
    # Those later than the start at which exercise bends the value.
    kinks: Array = np.empty(0)
    has_windows: bool = False


class Layout(NamedTuple):
    times: Array
    # For each step, the kink that it leads up to, or infinity.
    anchors: Array
    cells: int
    reach: Reach
    settled: float
    # The least level at which every kink has spread over a cell before the next event reads the value.
    resolving_level: float
    # The least level at which the edges' ripples die before they reach the centre.
    damping_level: float
    # At each time, the least level at which the diffusion so far has spread the state over a cell.
    spreading_levels: Array
    frame: Frame
    layer: FloorLayer

    def refitted(self, model: Model) -> "Layout":
        """The same steps and cells around a slightly different model."""
        frame = _frame([model], self.times, self.cells, self.settled, self.reach, self.frame.floor_node)
        return self._replace(frame=frame)


def plan(models: Sequence[Model], events: Events, reach: Reach) -> Layout:
    """Lay out a grid for the first model, wide enough for the paths of all."""
    model = models[0]
    reach = reach._replace(crowded=len(events.kinks) > 0)
    start, horizon = float(events.times[0]), float(events.times[-1])
    breaks = model.breaks
    edges = np.union1d(events.times, breaks[(breaks > start) & (breaks < horizon)]) if len(breaks) else events.times
    settled = float(events.kinks[0]) if len(events.kinks) else (start + horizon) / 2
    settled = min(settled, start + leaving_time(model, start))
    probes = probe_times(edges)
    wide = band(models, probes, settled, reach)
    reversion = _reversion(model, probes, wide)
    demand, steepness = _demand(model, probes, wide, reversion)
    if not demand[-1] < _MOST_STEPS:
        raise OutOfReach("`pde` would need too many time steps. Lower the mean reversion, jump intensity or maturity.")
    cells = (_KINKED_CELLS if len(events.kinks) else _SMOOTH_CELLS) + 2 * int(min(steepness / 6, 56))
    cells += 8 if model.jumps else 0
    strides, resolving_level = np.empty(0), 0.0
    if len(events.kinks):
        strides, resolving_level = _kink_strides(model, events, probes, wide, cells, settled)
    times, anchors = _march(edges, probes, demand, events.kinks, strides)
    frame = _frame(models, times, cells, settled, reach)
    spreading_levels, damping_level = _noise_levels(model, probes, wide, reversion, settled, times, frame, cells)
    layer = floor_layer(model, times, frame, cells)
    return Layout(times, anchors, cells, reach, settled, resolving_level, damping_level, spreading_levels, frame, layer)


def _frame(
    models: Sequence[Model], times: Array, cells: int, settled: float, reach: Reach, floor_node: int | None = None
) -> Frame:
    probes = probe_times(times)
    wide = band(models, probes, settled, reach)
    knots = np.searchsorted(probes, times)
    if models[0].jumps is None:
        return moving_frame(models[0], probes, wide, knots, reach).centred(cells)
    core = _core(models[0], probes, wide, settled, reach.crowded)
    return rigid_frame(models[0], wide, knots, reach, core, cells, floor_node).centred(cells)


def _volatility(model: Model, probes: Array, wide: Band) -> Array:
    return grid_volatility(model, midpoints(probes), np.abs(wide.centre[1:]) + wide.above[1:] / 8)


def _core(model: Model, probes: Array, wide: Band, settled: float, kinked: bool) -> float:
    """Twice the state's spread by the first kink. Jumps count unless a kink could meet the paths that had none."""
    early, jumps = probes[:-1] < settled, model.jumps
    variance = float((_volatility(model, probes, wide) ** 2 * np.diff(probes))[early].sum())
    if jumps and model.floor is Floor.NONE:
        count = jumps.intensity * (settled - float(probes[0]))
        variance += count * jumps.second_moment if count > 12 or not kinked else 0.0
    return 2 * math.sqrt(variance)


def _reversion(model: Model, probes: Array, wide: Band) -> Array:
    x = to_state(model, wide.centre[1:]) + np.array([[0.0], [1e-7]])
    drift = np.broadcast_to(model.drift(midpoints(probes), x), x.shape)
    return (drift[0] - drift[1]) / 1e-7


def _noise_levels(
    model: Model, probes: Array, wide: Band, reversion: Array, settled: float, times: Array, frame: Frame, cells: int
) -> tuple[Array, float]:
    """The layout's `spreading_levels` and `damping_level`.

    Central differences carry a sawtooth in from the edges. Noise that spans a cell damps it, and so do jumps.
    """
    source, slope = _volatility(model, probes, wide) ** 2, -2 * np.maximum(reversion, 0.0)
    cell, variance = frame.central_cells(cells), accumulate(probes, 0.0, source, slope)
    spreading_levels = cell / np.sqrt(np.interp(times, probes, variance) + 1e-300)
    if model.jumps and model.floor is Floor.NONE and model.jumps.intensity > 4 * reversion.max():
        return spreading_levels, 0.0
    # The frame starts as wide as it is when settled, so the noise need only keep up that spread.
    kept_up = accumulate(probes, float(np.interp(settled, probes, variance)), source, slope)
    noise = np.sqrt(np.interp(times, probes, np.where(probes < settled, kept_up, variance)))
    return spreading_levels, 1.5 * float((cell / np.maximum(noise, NARROWEST / 8)).max())


def _demand(model: Model, probes: Array, wide: Band, reversion: Array) -> tuple[Array, float]:
    """The running count of steps that the model needs, and how many e-folds a bond's value spans below the centre."""
    spans, tau = np.diff(probes), probes[-1] - probes[0]
    centre = wide.centre[1:]
    x = to_state(model, np.stack((centre - wide.below[1:], centre, centre + wide.above[1:] / 4)))
    pace = np.abs(reversion) / 2 + (model.jumps.intensity / 1.5 if model.jumps else 0.0)
    steepness = 0.0
    if model.scaled_fit_shift is None:
        rates = model.rate(x)
        duration = tau * decay_mean(max(float(reversion @ spans), -10.0))
        steepness = duration * max(float((rates[1] - rates[0]).max()), 0.0)
        pace = np.maximum(pace, np.minimum(np.abs(rates[2] - rates[1]) / 2, 100 / tau))
    steps = _steps_needed(probes, pace, wide.centre, wide.below + wide.above, _FEWEST_STEPS + min(steepness, 300) / 4)
    return steps, steepness


@kernel
def _steps_needed(probes: Array, pace: Array, centre: Array, width: Array, fewest: float) -> Array:
    """Each step must keep up with the model's pace, the opening of the band and the bend of its centre."""
    total = np.zeros(len(probes))
    tau = probes[-1] - probes[0]
    earlier_slope = (centre[1] - centre[0]) / (probes[1] - probes[0])
    for i in range(len(probes) - 1):
        span = probes[i + 1] - probes[i]
        slope = (centre[i + 1] - centre[i]) / span
        bend = min(math.sqrt(2 * abs(slope - earlier_slope) * span / width[i]), 1.0)
        opening = math.log(width[i + 1] / width[i]) / 0.4
        total[i + 1] = total[i] + max(span * max(pace[i], fewest / tau), bend, opening)
        earlier_slope = slope
    return total


def _kink_strides(
    model: Model, events: Events, probes: Array, wide: Band, cells: int, settled: float
) -> tuple[Array, float]:
    """The step in root time before each kink, and the layout's `resolving_level`."""
    volatility = _volatility(model, probes, wide)
    at_kinks = np.searchsorted(probes, events.kinks)
    width = wide.below + wide.above
    cell = coarsest = width[at_kinks] / cells
    if model.floor is Floor.NONE or wide.lowest <= 0:
        cell = cell * CROWDING / math.sinh(CROWDING)
        coarsest = 1.25 * cell if model.floor is Floor.NONE else coarsest
    if model.jumps:
        core = min(max(_core(model, probes, wide, settled, True), width[-1] / 300), width[-1] / 6)
        cell = np.full(len(at_kinks), 2 * core * math.asinh(width[-1] / 2 / core) / cells)
        coarsest = np.maximum(2 * cell, coarsest / 2)
    firsts = np.concatenate(([0], at_kinks[:-1]))
    strongest = np.maximum.reduceat(volatility[: at_kinks[-1]], firsts)
    spread = np.sqrt(np.add.reduceat((volatility**2 * np.diff(probes))[: at_kinks[-1]], firsts))
    with np.errstate(divide="ignore"):
        # Mean reversion takes over the damping far from the kink, so the count of these steps can be capped.
        strides = np.maximum(_KINK_MESH_RATIO * cell / strongest, np.sqrt(events.kinks - probes[firsts]) / 200)
        return strides, float((coarsest / spread).max())


@kernel
def _march(edges: Array, probes: Array, demand: Array, kinks: Array, strides: Array) -> tuple[Array, Array]:
    """Step back from the horizon, through every edge, as far each time as the model and the last kink allow."""
    times, anchors = [edges[-1]], [math.inf]
    kink, probe = len(kinks), len(probes) - 1
    for edge in range(len(edges) - 2, -1, -1):
        left, t = edges[edge], edges[edge + 1]
        while kink > 0 and kinks[kink - 1] >= t:
            kink -= 1
        anchor = kinks[kink] if kink < len(kinks) else math.inf
        while t > left:
            while probes[probe - 1] >= t:
                probe -= 1
            pace = (demand[probe] - demand[probe - 1]) / (probes[probe] - probes[probe - 1])
            wanted, i = demand[probe] - pace * (probes[probe] - t) - 1, probe
            while i > 1 and demand[i - 1] > wanted:
                i -= 1
            fraction = (demand[i] - wanted) / max(demand[i] - demand[i - 1], 1e-300)
            step = t - probes[i] + fraction * (probes[i] - probes[i - 1])
            if kink < len(kinks):
                step = min(step, strides[kink] * (2 * math.sqrt(anchor - t) + strides[kink]))
            if 1.05 * step >= t - left or t - step == t:
                t = left
            else:
                t -= min(step, (t - left) / 2) if 1.4 * step > t - left else step
            times.append(t)
            anchors.append(anchor)
    count = len(times)
    ordered_times, ordered_anchors = np.empty(count), np.empty(count - 1)
    for i in range(count):
        ordered_times[i] = times[count - 1 - i]
        if i < count - 1:
            ordered_anchors[i] = anchors[count - 1 - i]
    return ordered_times, ordered_anchors
