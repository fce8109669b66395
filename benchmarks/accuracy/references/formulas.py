"""Textbook formulas in many digits, and the Riccati equations by SciPy."""

import math
from collections.abc import Callable
from typing import Any

import mpmath as mp
import numpy as np
from scipy.optimize import brentq
from scipy.special import gammainc, logsumexp, ndtr

from benchmarks.accuracy.references.contracts import Contract, Right
from benchmarks.accuracy.references.inputs import EPSILON, GAUSSIAN, SQUARED, Array, Parameters, integrate, spans

# The textbook forms cancel to the third power of a small parameter, and a zero one is replaced by this.
_TINY, _DIGITS = "1e-30", 130
_MOST_POISSON_MEAN = 1e6

# From times to log discount factors and their uncertainties.
LogDiscounts = Callable[[Array], tuple[Array, Array]]


def log_zeros(model: Parameters, start: float, maturities: Array) -> tuple[Array, Array]:
    """Log prices and their uncertainties, for a model that `has_riccati`."""
    state = math.sqrt(model.rate) if model.type in SQUARED else model.rate
    powers = np.array([1.0, state, state**2])
    terms, doubts = exponents(model, start, maturities)
    return powers @ terms, np.abs(powers) @ doubts


def exponents(model: Parameters, start: float, maturities: Array) -> tuple[Array, Array]:
    """The rows c of log P = c₀ + c₁x + c₂x², and their uncertainties."""
    if model.is_constant and not model.intensity:
        with mp.workdps(_DIGITS):
            exact = np.array([_constant_exponent(model, mp.mpf(t) - start) for t in maturities], float).T
        return exact, 2 * EPSILON * np.abs(exact)
    rough, fine = (_integrated_exponents(model, start, maturities, rtol) for rtol in (3e-13, 3e-14))
    return fine, np.abs(fine - rough) + 3e-14 * np.abs(fine)


def _constant_exponent(model: Parameters, tau: Any) -> tuple[Any, Any, Any]:
    level = mp.mpf(float(model.level(0.0)))
    a, sigma = (mp.mpf(float(term(0.0)) or _TINY) for term in (model.reversion, model.volatility))
    if model.type in SQUARED:
        g = mp.sqrt(2) * sigma
        tanh, cosh = mp.tanh(g * tau) / g, mp.cosh(g * tau)
        return -mp.log(cosh) / 2 - (level / g) ** 2 * (tau - tanh), -2 * level / g**2 * (1 - 1 / cosh), -tanh
    if model.type in GAUSSIAN:
        loading = (1 - mp.exp(-a * tau)) / a
        return (level / a - sigma**2 / (2 * a**2)) * (loading - tau) - sigma**2 * loading**2 / (4 * a), -loading, 0
    gamma = mp.sqrt(a**2 + 2 * sigma**2)
    below = (gamma + a) * mp.expm1(gamma * tau) + 2 * gamma
    constant = 2 * level / sigma**2 * (mp.log(2 * gamma / below) + (a + gamma) * tau / 2)
    return constant, -2 * mp.expm1(gamma * tau) / below, 0


def _integrated_exponents(model: Parameters, start: float, maturities: Array, rtol: float) -> Array:
    def slope(t: float, flat: Array) -> Array:
        _, linear, square = flat.reshape(3, -1)
        level, variance = model.level(t), model.volatility(t) ** 2
        if model.type in SQUARED:
            constant = level * linear + variance * (square + linear**2 / 2)
            return -np.concatenate((constant, 2 * square * (level + variance * linear), 2 * variance * square**2 - 1))
        constant, change = level * linear, -1 - model.reversion(t) * linear
        if model.type == "cir":
            change += variance * linear**2 / 2
        else:
            constant += variance * linear**2 / 2
        if model.exponential:
            constant += model.intensity * model.jump_mean * linear / (1 - model.jump_mean * linear)
        elif model.intensity:
            constant += model.intensity * np.expm1(model.jump_mean * linear + (model.jump_stdev * linear) ** 2 / 2)
        return -np.concatenate((constant, change, square))

    terms = np.zeros((3, len(maturities)))
    for first, last in reversed(spans(start, maturities.max(), [*model.breaks, *maturities])):
        live = maturities >= last
        options = {"rtol": rtol, "atol": rtol * 1e-3, "first_step": min(last - first, 0.05)}
        terms[:, live] = integrate(slope, last, first, terms[:, live].ravel(), **options).y[:, -1].reshape(3, -1)
    return terms


def has_option_formula(model: Parameters) -> bool:
    if model.intensity:
        return False
    return model.type in GAUSSIAN or (model.type == "cir" and model.is_constant and model.volatility(0.0) >= 2e-3)


def european(model: Parameters, now: float, contract: Contract, discounts: LogDiscounts) -> tuple[float, float]:
    """A European option or a strip of them, from the exact law of the rate at expiry. Gives (price, uncertainty)."""
    if contract.style == "option":
        legs = [(contract.rights[0], *contract.payments(after=contract.rights[0].first))]
    else:
        ends = [*(right.first for right in contract.rights[1:]), contract.maturity]
        legs = [
            (right, np.array([end]), np.array([contract.principal]))
            for right, end in zip(contract.rights, ends, strict=True)
        ]
    dates = np.array(contract.times)
    logs, doubts = discounts(dates)
    price = uncertainty = 0.0
    for right, times, amounts in legs:
        times = np.append(right.first, times)
        at = dates.searchsorted(times)
        worths = np.append(-right.price - contract.accrued(right.first), amounts) * np.exp(logs[at])
        chances, doubt = _exercise_chances(model, now, right, times, worths)
        price += math.fsum(worths * chances) * (1 if right.is_call else -1)
        uncertainty += float(np.abs(worths) @ (doubts[at] + doubt))
    return price, uncertainty


def _exercise_chances(model: Parameters, now: float, right: Right, times: Array, worths: Array) -> tuple[Array, float]:
    """The chance of exercise under the forward measure of each payment, the strike first."""
    expiry = right.first
    (constants, linears, _), doubts = exponents(model, expiry, times)
    if expiry == now:
        below, doubt = np.full(len(times), float(worths.sum() > 0)), EPSILON
    elif model.type == "cir":
        # A shift to a curve rescales each bond, which today's worths already hold.
        unshifted = log_zeros(model, now, times)[0]
        boundary = _boundary(worths, constants - unshifted, -linears, 0.0, 1e3)
        found = [_square_root_chance(model, expiry - now, -linear, boundary) for linear in linears]
        below, doubt = np.array([chance for chance, _ in found]), max(doubt for _, doubt in found)
    else:
        variance, variance_doubt = _gaussian_variance(model, now, expiry)
        spreads = -linears * math.sqrt(variance)
        below = ndtr(_boundary(worths, -(spreads**2) / 2, spreads, -40 - spreads.max(), 40.0) + spreads)
        doubt = 4 * EPSILON + doubts[1].max() * math.sqrt(variance) + spreads.max() * variance_doubt
    return below if right.is_call else 1 - below, doubt


def _boundary(worths: Array, levels: Array, loadings: Array, lowest: float, highest: float) -> float:
    """Where Σ worth·exp(level − loading·x) turns negative. Its terms change sign once, so it does too."""

    def excess(x: float) -> float:
        logs = levels - loadings * x
        gain, loss = (logsumexp(logs, b=np.maximum(sign * worths, 0)) for sign in (1, -1))
        return float(np.clip(gain - loss, -1e6, 1e6))

    if excess(lowest) <= 0:
        return -math.inf
    return math.inf if excess(highest) >= 0 else brentq(excess, lowest, highest, xtol=1e-15, maxiter=500)


def _gaussian_variance(model: Parameters, start: float, end: float) -> tuple[float, float]:
    """The variance of the rate, and its relative uncertainty."""
    if model.is_constant:
        twice = 2 * model.reversion(0.0) or 1e-100
        return model.volatility(0.0) ** 2 * -math.expm1(-twice * (end - start)) / twice, 4 * EPSILON
    state = np.zeros(1)
    for first, last in spans(start, end, model.breaks):
        state = integrate(
            lambda t, v: model.volatility(t) ** 2 - 2 * model.reversion(t) * v,
            *(first, last, state),
            rtol=3e-14,
            atol=1e-26,
        ).y[:, -1]
    return max(float(state[0]), 0.0), 1e-12


def _square_root_chance(model: Parameters, tau: float, loading: float, boundary: float) -> tuple[float, float]:
    """Cox, Ingersoll and Ross's non-central chi-square, as a Poisson mixture of gamma laws."""
    if math.isinf(boundary):
        return float(boundary > 0), EPSILON
    with mp.workdps(40):
        a, variance = mp.mpf(float(model.reversion(0.0))), mp.mpf(float(model.volatility(0.0))) ** 2
        gamma = mp.sqrt(a**2 + 2 * variance)
        rho = 2 * gamma / (variance * mp.expm1(gamma * tau))
        scale = rho + (a + gamma) / variance + loading
        mean, shape = float(rho**2 * model.rate * mp.exp(gamma * tau) / scale), float(2 * model.level(0.0) / variance)
    if max(mean, shape) > _MOST_POISSON_MEAN:
        raise ArithmeticError("The Poisson sum is too long.")
    reach = 10 * math.sqrt(mean) + 30
    counts = np.arange(max(0, int(mean - reach)), int(mean + reach))
    weights = np.cumprod(np.append(1.0, mean / counts[1:]))
    chances = gammainc(np.maximum(shape + counts, 1e-300), float(scale) * boundary)
    return float(weights @ chances / weights.sum()), EPSILON * (50 + 10 * math.sqrt(mean + shape))
