"""The unknowns of a fit, the coordinates in which optimisers see them, and what a fit says about them."""

from collections.abc import Mapping, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from app.pricing.types import Array

Values = dict[str, float]
Mask = NDArray[np.bool_]

# A direction with less than this share of the largest curvature is flat, as far as differences can tell.
_FLAT = 1e-14


class Parameter(NamedTuple):
    name: str
    low: float
    high: float
    # An ordinary magnitude. An estimate less certain than both this and its own value is not determined.
    size: float
    # The most ordinary comes first.
    starts: Sequence[float]
    # The starts are multiples of this other parameter, as θ is of the mean reversion.
    per: str | None = None
    # Searched by its square, where prices depend on that alone and so have no slope at zero.
    squared: bool = False


class Space:
    """Each coordinate is a parameter over its size, or the square of that."""

    def __init__(self, parameters: Sequence[Parameter]) -> None:
        self.parameters = parameters
        self.names = [parameter.name for parameter in parameters]
        self.sizes = np.array([parameter.size for parameter in parameters])
        self.powers = np.array([2.0 if parameter.squared else 1.0 for parameter in parameters])
        self.low = self.point({parameter.name: parameter.low for parameter in parameters})
        self.high = self.point({parameter.name: parameter.high for parameter in parameters})

    def __len__(self) -> int:
        return len(self.names)

    def point(self, values: Mapping[str, float]) -> Array:
        return (np.array([values[name] for name in self.names]) / self.sizes) ** self.powers

    def values(self, point: Array) -> Values:
        return {
            name: min(max(size * (max(x, 0.0) ** 0.5 if squared else x), low), high)
            for (name, low, high, size, _, _, squared), x in zip(self.parameters, point.tolist(), strict=True)
        }

    def families(self, held: Mapping[str, float]) -> list[list[Array]]:
        """For each start of the first parameter, the one that bends the problem most, all starts of the others."""
        leading, *others = (parameter.starts for parameter in self.parameters)
        return [[self._start((lead, *rest), held) for rest in product(*others)] for lead in leading]

    def first_start(self, held: Mapping[str, float]) -> Array:
        return self._start([parameter.starts[0] for parameter in self.parameters], held)

    def _start(self, starts: Sequence[float], held: Mapping[str, float]) -> Array:
        values = {**held, **dict(zip(self.names, starts, strict=True))}
        # A parameter that is held as a schedule has no one value, and an ordinary speed stands in.
        values |= {each.name: values[each.name] * values.get(each.per, 0.1) for each in self.parameters if each.per}
        return self.inside(self.point(values))

    def inside(self, point: Array) -> Array:
        return np.minimum(np.maximum(point, self.low), self.high)


class Fit(NamedTuple):
    values: Values
    converged: bool
    on_bound: list[str]
    unidentified: list[str]
    # Of the values in their order, with zeros for those on a bound.
    covariance: Array

    def standard_errors(self, covariance: Array | None = None) -> Values:
        deviations = np.sqrt(np.maximum(np.diag(self.covariance if covariance is None else covariance), 0.0))
        return {
            name: deviation
            for name, deviation in zip(self.values, deviations.tolist(), strict=True)
            if name not in self.on_bound
        }


NOTHING_TO_FIT = Fit({}, True, [], [], np.zeros((0, 0)))


def inverse(information: Array, free: Mask) -> Array:
    """The covariance of the free coordinates. It is vast, not infinite, along a flat or downward direction."""
    covariance = np.zeros_like(information)
    if free.any():
        block = np.ix_(free, free)
        lengths = np.sqrt(np.maximum(np.abs(np.diag(information[block])), 1e-60))
        outer = np.outer(lengths, lengths)
        curvatures, directions = np.linalg.eigh(information[block] / outer)
        covariance[block] = (directions / np.maximum(curvatures, _FLAT)) @ directions.T / outer
    return covariance


def judged(space: Space, point: Array, covariance: Array, free: Mask, converged: bool) -> Fit:
    """`covariance` is that of the coordinates."""
    vague = np.diag(covariance) > np.maximum(point**2, 1.0)
    stretch = np.where(space.powers == 2, 0.5 / np.sqrt(np.maximum(point, 1e-12)), 1.0) * space.sizes
    return Fit(
        space.values(point),
        converged,
        [name for name, is_free in zip(space.names, free, strict=True) if not is_free],
        [name for name, is_vague in zip(space.names, vague, strict=True) if is_vague],
        covariance * np.outer(stretch, stretch),
    )
