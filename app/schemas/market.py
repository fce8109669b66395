"""The part that computing requests share: a model, the moment of valuation, and today's curve."""

from typing import Annotated, Literal

from pydantic import Field

from app.limits import Limits
from app.pricing.errors import Refusal
from app.pricing.market import Market
from app.pricing.types import Notice
from app.schemas.base import Input, Number
from app.schemas.curves import CurveInput
from app.schemas.models import ModelInput
from app.schemas.monte_carlo import MonteCarloOptions
from app.schemas.times import Clock, IsoDate

ExactMethod = Literal["closed_form", "riccati", "kummer", "pde", "monte_carlo"]
Method = Literal[ExactMethod, "linearized_jumps", "falco_nave"]

_DEFAULT_SIMULATION = MonteCarloOptions()
_IGNORED = Notice("monte_carlo_ignored", 'The `monte_carlo` options apply only with "method": "monte_carlo".')


class MarketRequest(Input):
    model: ModelInput
    curve: CurveInput | None = Field(None, description="Today's market curve, to which the model is fitted.")
    valuation_time: Annotated[Number, Field(ge=0, le=1e4)] = Field(
        0.0, description="The model time of the valuation, in years. It is 0 with a `curve` or a `valuation_date`."
    )
    valuation_date: IsoDate | None = Field(
        None, description="Lets any time be a date. Model time is Actual/365 Fixed from it."
    )

    def clock(self) -> Clock:
        return Clock(self.valuation_time, self.valuation_date)

    def market(self, limits: Limits, real_world: bool = False) -> Market:
        if self.valuation_time and (self.curve is not None or self.valuation_date is not None):
            raise Refusal("valuation_time", "With a `curve` or a `valuation_date`, time starts today. Leave this out.")
        clock = self.clock()
        model = self.model.build(clock, limits, real_world)
        if self.curve is not None:
            return Market(model, 0.0, self.curve.build(clock, limits))
        if self.model.needs_curve:
            raise Refusal("curve", f"`{self.model.type}` takes its drift from today's curve. Add `curve`.")
        return Market(model, self.valuation_time)

    def notices(self, market: Market, horizon: float) -> list[Notice]:
        """The warnings that the model and the curve give rise to, up to the horizon."""
        notices = self.model.notices() + market.model.notices(market.start, horizon)
        return notices if self.curve is None else notices + self.curve.notices(horizon)


class MethodRequest(MarketRequest):
    """A request that lets the caller choose the method and its accuracy."""

    method: Literal["auto", Method] = Field(
        "auto", description="`auto` takes the first of closed_form, riccati, kummer and pde that meets the tolerance."
    )
    tolerance: Annotated[Number, Field(gt=0, le=1)] | None = Field(
        None,
        description="The absolute error wanted, per unit of notional (or of price, where that is larger). "
        "The default is 1e-4 for `monte_carlo` and otherwise 1e-6.",
    )
    monte_carlo: MonteCarloOptions | None = Field(None, description="Options of the `monte_carlo` method.")

    def fill_defaults(self) -> float:
        """Settle the defaults that depend on the method, so spelling one out changes no hash. Gives the tolerance."""
        fields, simulated = self.__dict__, self.method == "monte_carlo"
        if self.tolerance is None:
            fields["tolerance"] = 1e-4 if simulated else 1e-6
        if simulated:
            fields["monte_carlo"] = self.monte_carlo or _DEFAULT_SIMULATION
        elif self.monte_carlo is not None and self.monte_carlo.__dict__ == _DEFAULT_SIMULATION.__dict__:
            fields["monte_carlo"] = None
        return fields["tolerance"]

    def notices(self, market: Market, horizon: float) -> list[Notice]:
        notices = super().notices(market, horizon)
        return notices if self.monte_carlo is None or self.method == "monte_carlo" else [*notices, _IGNORED]
