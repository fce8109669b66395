"""A model at a moment, with the curve that it is fitted to."""

from typing import NamedTuple

from app.pricing.claims import Claim
from app.pricing.curves import Curve
from app.pricing.models.base import Model


class Market(NamedTuple):
    model: Model
    # The valuation time. Zero when there is a curve.
    start: float = 0.0
    curve: Curve | None = None


class Problem(NamedTuple):
    """One price to find."""

    market: Market
    claim: Claim
