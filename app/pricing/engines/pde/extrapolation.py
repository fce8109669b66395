"""Richardson extrapolation over levels, and what its last few values say about its error."""

from collections.abc import Sequence

import numpy as np

from app.pricing.types import Array

# Each level is twice the one before last, so the fourth-order error falls by exactly 4 a level.
LEVELS: Sequence[int] = (2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256, 384)
FEWEST_LEVELS = 4


def richardson(levels: Sequence[int], values: Array, order: int = 4) -> Array:
    """Remove the even powers below `order` from each run of consecutive levels. Levels are the first axis."""
    squares = (np.array(levels, dtype=float) ** 2).reshape(-1, *[1] * (values.ndim - 1))
    for gap in range(1, order // 2):
        values = values[1:] + (values[1:] - values[:-1]) / (squares[gap:] / squares[:-gap] - 1)
    return values


def extrapolate(levels: Sequence[int], values: Array, *, smooth: bool, order: int = 4) -> tuple[Array, Array]:
    """The best values and bounds on their errors.

    Where the last two changes shrink at the rate that theory gives, the remaining error is a known fraction of the
    last. Otherwise, and whenever the problem is not `smooth` at these levels, the bound is all the recent movement.
    """
    improved = richardson(levels, values, order)
    changes = improved[1:] - improved[:-1]
    last, before = np.abs(changes[-1]), np.abs(changes[-2])
    error = 2 * (last + before)
    if not smooth:
        earlier = np.abs(changes[-3]) if len(changes) > 2 else np.inf
        return improved[-1], error + earlier / 2 + np.abs(values[-1] - values[-2]) / 4
    rate = 2.0 ** (order / 2)
    regular = (changes[-1] * changes[-2] > 0) & (before > 0.7 * rate * last) & (before < 1.6 * rate * last)
    return improved[-1], np.where(regular, 2 * np.maximum(last, before / rate), error)
