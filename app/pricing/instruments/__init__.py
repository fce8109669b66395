"""Instruments at plain model times: each becomes a `Claim`, and knows the figures quoted beside its price."""

from app.pricing.instruments.contract import Contract, Discount
from app.pricing.instruments.volatility import VolatilityKind, VolatilityQuote

__all__ = ["Contract", "Discount", "VolatilityKind", "VolatilityQuote"]
