"""Spectral elements: piecewise polynomials on Gauss–Lobatto nodes, stepped in time by Radau collocation."""

import math
from functools import cache, cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.polynomial import legendre
from scipy.linalg import lu_factor, lu_solve
from scipy.linalg.lapack import dgbtrf, dgbtrs
from scipy.optimize import brentq

from benchmarks.accuracy.references.inputs import Array, Parameters

_STAGES = 4
_MOST_KINKS = 4
# With more jumps than this in a step, iterating on the jump integral is slower than a dense solve.
_MOST_ITERATED_JUMPS = 3.0


def _radau() -> tuple[Array, Array]:
    """The stage times and the matrix of Radau IIA, which has order 2·stages − 1."""
    times = (np.sort(legendre.legroots([0] * (_STAGES - 1) + [-1, 1])) + 1) / 2
    times[-1] = 1.0
    powers = np.arange(_STAGES)
    return times, (times[:, None] ** (powers + 1) / (powers + 1)) @ np.linalg.inv(times[:, None] ** powers)


STAGE_TIMES, _RADAU = _radau()
_INVERSE_RADAU = np.linalg.inv(_RADAU)


@cache
def _lobatto(degree: int) -> tuple[Array, Array, Array, Array]:
    """Nodes on [−1, 1], weights, the map from nodal values to Legendre coefficients, and the derivative matrix."""
    top = np.eye(degree + 1)[-1]
    nodes = np.concatenate(([-1.0], np.sort(legendre.legroots(legendre.legder(top))), [1.0]))
    weights = 2 / (degree * (degree + 1) * legendre.legval(nodes, top) ** 2)
    to_series = np.linalg.inv(legendre.legvander(nodes, degree))
    derivative = legendre.legvander(nodes, degree - 1) @ legendre.legder(to_series)
    return nodes, weights, to_series, derivative - np.diag(derivative.sum(axis=1))


class Mesh:
    def __init__(self, edges: Array, degree: int, upwind: Any = False) -> None:
        """`upwind` marks elements that only drift upwards. The node at the top of one takes nothing from it."""
        self.edges, self.degree = edges, degree
        unit, self._weights, self._to_series, self._derivative = _lobatto(degree)
        self._halves = np.diff(edges) / 2
        self.members = degree * np.arange(len(edges) - 1)[:, None] + np.arange(degree + 1)
        self.nodes = np.append((edges[:-1, None] + self._halves[:, None] * (unit[:-1] + 1)).ravel(), edges[-1])
        self._counted = np.ones(self.members.shape)
        self._counted[upwind, -1] = 0.0
        masses = self._counted * self._halves[:, None] * self._weights
        self._mass = np.bincount(self.members.ravel(), masses.ravel())

    def evaluate(self, values: Array, points: Array) -> Array:
        element = self.edges[1:-1].searchsorted(points, side="right")
        local = np.clip((points - self.edges[element]) / self._halves[element] - 1, -1, 1)
        return np.einsum("pn,pn...->p...", self._basis(local), values[self.members[element]])

    def zeros_of(self, values: Array) -> list[float]:
        """The steepest changes of sign."""
        crossings = np.flatnonzero((values[:-1] > 0) != (values[1:] > 0))
        found = []
        for index in sorted(crossings, key=lambda i: -abs(values[i + 1] - values[i]))[:_MOST_KINKS]:
            element = index // self.degree
            series = self._to_series @ values[self.members[element]]
            low, high = (self.nodes[index : index + 2] - self.edges[element]) / self._halves[element] - 1
            if legendre.legval(low, series) * legendre.legval(high, series) < 0:
                low = brentq(legendre.legval, low, high, (series,), xtol=1e-14)
            elif abs(values[index + 1]) < abs(values[index]):
                low = high
            found.append(float(self.edges[element] + self._halves[element] * (low + 1)))
        return found

    def generators(self, drift: Array, variance: Array, rate: Array) -> Array:
        """Galerkin's form of drift·u′ + variance·u″/2 − rate·u for each row of the arguments, with u′ = 0 at the ends.

        Entry (i, j) of a matrix is stored at [j, degree + i − j].
        """
        halves, derivative = self._halves[:, None], self._derivative
        diffusion = variance[:, self.members] / 2
        convection = drift[:, self.members] - (diffusion - diffusion[..., :1]) @ derivative.T / halves
        blocks = (convection * self._weights)[..., None] * derivative
        blocks -= derivative.T @ ((diffusion * self._weights / halves)[..., None] * derivative)
        blocks *= (self._counted / self._mass[self.members])[..., None]
        bands = np.zeros((len(drift), len(self.nodes), 2 * self.degree + 1))
        columns, offsets = self._band_index
        bands[:, columns, offsets] = blocks
        # Neighbours share only a diagonal entry, and constants are in the kernel.
        sums = np.zeros_like(rate)
        local = np.arange(self.degree + 1)
        blocks[..., local, local] = 0.0
        rows = blocks.sum(axis=-1)
        sums[:, :-1] = rows[..., :-1].reshape(len(drift), -1)
        sums[:, self.degree :: self.degree] += rows[..., -1]
        bands[:, :, self.degree] = -sums - rate
        return bands

    def transposed(self, bands: Array) -> Array:
        flipped, count = np.zeros_like(bands), len(self.nodes)
        for offset in range(-self.degree, self.degree + 1):
            source = slice(max(offset, 0), count + min(offset, 0))
            target = slice(max(-offset, 0), count + min(-offset, 0))
            flipped[:, target, self.degree + offset] = bands[:, source, self.degree - offset]
        return flipped

    def jump_matrix(self, model: Parameters) -> Array:
        """The mean of a function after one jump from each node. It is flat beyond the ends."""
        count, mean, stdev = len(self.nodes), model.jump_mean, model.jump_stdev
        if not model.exponential and stdev == 0:
            return self.evaluate(np.eye(count), self.nodes + mean)
        cuts = mean * np.array([0, 12, 36.0]) if model.exponential else mean + stdev * np.array([-8.0, 0, 8])
        points, weights = legendre.leggauss(self.degree // 2 + 16)
        matrix = np.zeros((count, count))
        walls = np.concatenate(([-np.inf], self.edges, [np.inf]))
        for near, far in pairwise(cuts):
            lows = np.maximum(walls[:-1] - self.nodes[:, None], near)
            highs = np.minimum(walls[1:] - self.nodes[:, None], far)
            row, piece = np.nonzero(highs > lows)
            low, half = lows[row, piece, None], (highs - lows)[row, piece, None] / 2
            sizes = low + half * (points + 1)
            density = np.exp(-sizes / mean) if model.exponential else np.exp(-(((sizes - mean) / stdev) ** 2) / 2)
            element = np.clip(piece - 1, 0, len(self._halves) - 1)
            local = (self.nodes[row, None] + sizes - self.edges[element, None]) / self._halves[element, None] - 1
            moments = np.einsum("pq,pqn->pn", half * weights * density, self._legendre(np.clip(local, -1, 1)))
            np.add.at(matrix, (row[:, None], self.members[element]), moments @ self._to_series)
        return matrix / matrix.sum(axis=1, keepdims=True)

    def _legendre(self, local: Array) -> Array:
        return legendre.legvander(local, self.degree)

    def _basis(self, local: Array) -> Array:
        return self._legendre(local) @ self._to_series

    @cached_property
    def _band_index(self) -> tuple[Any, Any]:
        local = np.arange(self.degree + 1)
        return self.members[:, None, :] + 0 * local[:, None], self.degree + local[:, None] - local


def radau_step(bands: Array, step: float, values: Array, intensity: float, jumps: Array | None) -> Array:
    """The stages of u′ = (generator + intensity·(jumps − 1))u, as [node, stage, column]. The last is the step's end."""
    count, degree = len(values), bands.shape[2] // 2
    # Written as (A⁻¹/step − generator) each stage meets the others only at its own node, which keeps the band narrow.
    reach = _STAGES * degree
    packed = np.zeros((count, _STAGES, 3 * reach + 1))
    packed[:, :, reach::_STAGES] = -step * bands.transpose(1, 0, 2)
    coupling = _INVERSE_RADAU + step * intensity * np.eye(_STAGES)
    for stage in range(_STAGES):
        packed[:, stage, 2 * reach - stage : 2 * reach - stage + _STAGES] += coupling[:, stage]
    packed = packed.reshape(count * _STAGES, -1)
    known = (values[:, None, :] * _INVERSE_RADAU.sum(axis=1)[:, None]).reshape(count * _STAGES, -1)

    if jumps is not None and intensity * step > _MOST_ITERATED_JUMPS:
        size = len(packed)
        padded = np.zeros((size, size + 2 * reach))
        padded[np.arange(size)[:, None], np.arange(size)[:, None] + np.arange(2 * reach + 1)] = packed[:, reach:]
        dense = padded[:, reach:-reach].T
        for stage in range(_STAGES):
            dense[stage::_STAGES, stage::_STAGES] -= step * intensity * jumps
        return lu_solve(lu_factor(dense, check_finite=False), known, check_finite=False).reshape(count, _STAGES, -1)

    factors, pivots, _ = dgbtrf(packed.T, reach, reach, overwrite_ab=True)
    if jumps is None:
        return dgbtrs(factors, reach, reach, known, pivots)[0].reshape(count, _STAGES, -1)
    stages = np.repeat(values, _STAGES, axis=0)
    # The error shrinks by about a quarter of the expected number of jumps a round, or a little less.
    shrink = intensity * step / (3 + intensity * step)
    for _ in range(2 + math.ceil(-30 / math.log(max(shrink, 1e-15)))):
        landed = (jumps @ stages.reshape(count, -1)).reshape(known.shape)
        stages = dgbtrs(factors, reach, reach, known + step * intensity * landed, pivots)[0]
    return stages.reshape(count, _STAGES, -1)
