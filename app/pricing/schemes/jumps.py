"""Jumps at their exact times, carried to the nodes of a grid."""

from typing import TYPE_CHECKING

import numpy as np

from app.pricing.schemes.base import Noise
from app.pricing.schemes.lanes import exprel, lane_kernel
from app.pricing.types import Array

if TYPE_CHECKING:
    from app.pricing.models.jumps import Jumps

# What the jumps of each step add to the state before it, to the state after it, and to the integral.
BEFORE, AFTER, ACCRUED = range(3)

_NO_KICKS = np.empty((0, 3, 0))


def kicks(jumps: "Jumps | None", times: Array, reversions: Array, noise: Noise, *, nearest: bool) -> Array:
    """An array by step, kind and path; without steps if nothing jumps.

    Each jump decays at its step's rate of reversion on its way to the node, so a linear drift makes no error. Where
    the variance depends on the state, using the `nearest` node rather than the next keeps the second order.
    """
    if jumps is None or jumps.intensity == 0 or len(times) < 2:
        return _NO_KICKS
    offset, scale = (0.0, jumps.mean) if jumps.exponential else (jumps.mean, jumps.stdev)
    landed = np.zeros((len(reversions), 3, noise.waits.shape[1]))
    early_share = 0.5 if nearest else 0.0
    _land(times, reversions, early_share, noise.waits, 1 / jumps.intensity, noise.sizes, offset, scale, landed)
    return landed


@lane_kernel
def _land(
    times: Array,
    reversions: Array,
    early_share: float,
    waits: Array,
    mean_wait: float,
    sizes: Array,
    offset: float,
    scale: float,
    landed: Array,
) -> None:
    count, paths = len(reversions), waits.shape[1]
    start, end = times[0], times[count]
    # The first step that meets each of some equal slices of time, so that a search is a look-up and a short walk.
    slices = 4 * count
    first_step = np.empty(slices + 1, np.int64)
    k = 0
    for i in range(slices + 1):
        while k < count - 1 and times[k + 1] < start + (end - start) * i / slices:
            k += 1
        first_step[i] = k
    slices_a_year = slices / (end - start)

    clock, lags, decays, amounts = np.empty(paths), np.empty(paths), np.empty(paths), np.empty(paths)
    steps, lanes = np.empty(paths, np.int64), np.empty(paths, np.int64)
    for p in range(paths):
        clock[p] = start
    for j in range(len(waits)):
        live = 0
        for p in range(paths):
            clock[p] += waits[j, p] * mean_wait
            lanes[live] = p
            live += clock[p] < end
        if live == 0:
            return
        for i in range(live):
            moment = clock[lanes[i]]
            k = first_step[int((moment - start) * slices_a_year)]
            while times[k + 1] < moment:
                k += 1
            passed, span = moment - times[k], times[k + 1] - times[k]
            early = (passed < early_share * span) & (reversions[k] * span < 2)
            steps[i], lags[i] = k, span * (not early) - passed
            decays[i], amounts[i] = reversions[k], offset + scale * sizes[j, lanes[i]]
        for i in range(live):
            accrued = amounts[i] * lags[i] * exprel(-decays[i] * lags[i])
            amounts[i] -= decays[i] * accrued
            decays[i] = accrued
        for i in range(live):
            landed[steps[i], AFTER if lags[i] >= 0 else BEFORE, lanes[i]] += amounts[i]
            landed[steps[i], ACCRUED, lanes[i]] += decays[i]
