"""Every instrument. Each has `resolve(clock, limits, field)`, which gives its `Contract` or raises `Refusal`."""

from typing import Annotated

from pydantic import Field

from app.schemas.instruments_bonds import Bond, BondOption, ZeroCouponBond
from app.schemas.instruments_swaps import Cap, Floor, Swap, Swaption

__all__ = ["Bond", "BondOption", "Cap", "Floor", "Instrument", "Swap", "Swaption", "ZeroCouponBond"]

Instrument = Annotated[
    ZeroCouponBond | Bond | BondOption | Cap | Floor | Swap | Swaption,
    Field(discriminator="type"),
]
