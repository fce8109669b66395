"""The models on the wire. Each turns its real-world parameters into a model under the pricing measure."""

from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field

from app.limits import Limits
from app.pricing.errors import Refusal
from app.pricing.models.base import Model
from app.pricing.models.gaussian import Gaussian
from app.pricing.models.lognormal import BlackKarasinski, Logistic
from app.pricing.models.square_root import SquareRoot
from app.pricing.models.squared_gaussian import SquaredGaussian
from app.pricing.schedule import Coefficient, lowest
from app.pricing.types import Notice
from app.schemas.base import Input, Number
from app.schemas.parameters import JumpsInput, Schedule, Signed, Unsigned, UnsignedVarying, Varying, coefficient
from app.schemas.times import Clock

RiskConvention = Literal["add", "subtract"]
Boundary = Literal["unrestricted", "reflecting"]

_SHORT_RATE = "The short rate at the valuation time, as a decimal."
_REVERSION = "a, the speed at which the rate is pulled back, per year."
_VOLATILITY = "σ, per root year."
_JUMPS = "Poisson jumps in the short rate."
_ODD_NORMAL_VOLATILITY = 0.5


class ModelSpec(Input):
    name: ClassVar[str]
    equation: ClassVar[str]
    # Parameters that price sensibly: the start of the catalogue's example.
    example: ClassVar[dict[str, Any]]
    needs_curve: ClassVar[bool] = False
    # The fields that hold a level of interest rates.
    rate_fields: ClassVar[tuple[str, ...]] = ()
    # No market has a volatility above this, so a larger one was probably typed in percent.
    odd_volatility: ClassVar[float] = 3.0

    def build(self, clock: Clock, limits: Limits, real_world: bool = False) -> Model:
        """`real_world` leaves the risk premia out."""
        raise NotImplementedError

    @property
    def applied_convention(self) -> RiskConvention | None:
        return None

    def notices(self) -> list[Notice]:
        found = []
        for name in self.rate_fields:
            value = self.__dict__[name]
            if value is None:
                continue
            if abs(level := value if isinstance(value, float) else max(value.values, key=abs)) > 1:
                message = f"model.{name} is {level:g}, which means {level:.0%}. Rates are decimals: 5% is 0.05."
                found.append(Notice("looks_like_percent", message))
        volatility = self.__dict__.get("volatility", 0.0)
        if (largest := volatility if isinstance(volatility, float) else max(volatility.values)) > self.odd_volatility:
            message = f"model.volatility is {largest:g}, which means {largest:.0%}. It is a decimal: 1% is 0.01."
            found.append(Notice("implausible_volatility", message))
        return found


class _RealWorldSpec(ModelSpec):
    rate_fields: ClassVar[tuple[str, ...]] = ("short_rate",)

    market_price_of_risk: Varying = Field(0.0, description="λ, which moves the drift to the pricing measure.")
    risk_convention: RiskConvention = Field("add", description="Whether the drift gains the premium or loses it.")

    @property
    def applied_convention(self) -> RiskConvention | None:
        return None if self.market_price_of_risk == 0.0 else self.risk_convention

    def _premium(
        self, clock: Clock, limits: Limits, real_world: bool, name: str = "market_price_of_risk"
    ) -> Coefficient:
        premium = coefficient(self.__dict__[name], clock, limits, name)
        return 0.0 if real_world else premium if self.risk_convention == "add" else premium * -1.0


class MertonModel(_RealWorldSpec):
    name = "Merton"
    odd_volatility = _ODD_NORMAL_VOLATILITY
    equation = "dr = a dt + σ dW"
    example: ClassVar[dict[str, Any]] = {"short_rate": 0.03, "drift": 0.002, "volatility": 0.01}

    type: Literal["merton"]
    short_rate: Signed = Field(description=_SHORT_RATE)
    drift: Varying = Field(description="a, the rate's expected change per year.")
    volatility: UnsignedVarying = Field(description=_VOLATILITY)
    jumps: JumpsInput | None = Field(None, description=_JUMPS)

    def build(self, clock: Clock, limits: Limits, real_world: bool = False) -> Model:
        volatility = coefficient(self.volatility, clock, limits, "volatility")
        level = coefficient(self.drift, clock, limits, "drift") + self._premium(clock, limits, real_world) * volatility
        return Gaussian(self.short_rate, level, 0.0, volatility, self.jumps.build() if self.jumps else None)


class _RevertingSpec(_RealWorldSpec):
    rate_fields = ("short_rate", "long_term_mean")

    mean_reversion: Varying = Field(description=_REVERSION)
    long_term_mean: Varying | None = Field(
        None, description="θ/a, the level the rate reverts to. Give this or `theta`."
    )
    theta: Varying | None = Field(None, description="θ, the drift at a zero rate. Give this or `long_term_mean`.")
    volatility: UnsignedVarying = Field(description=_VOLATILITY)
    jumps: JumpsInput | None = Field(None, description=_JUMPS)

    def _terms(self, clock: Clock, limits: Limits) -> tuple[Coefficient, Coefficient, Coefficient]:
        """θ, a and σ."""
        reversion = coefficient(self.mean_reversion, clock, limits, "mean_reversion")
        if self.long_term_mean is not None and self.theta is None:
            level = reversion * coefficient(self.long_term_mean, clock, limits, "long_term_mean")
        elif self.theta is not None and self.long_term_mean is None:
            level = coefficient(self.theta, clock, limits, "theta")
        else:
            field = "model.long_term_mean" if self.theta is None else "model.theta"
            raise Refusal(field, "Give exactly one of `theta` and `long_term_mean`, which is theta / mean_reversion.")
        return level, reversion, coefficient(self.volatility, clock, limits, "volatility")


class VasicekModel(_RevertingSpec):
    name = "Vasicek"
    odd_volatility = _ODD_NORMAL_VOLATILITY
    equation = "dr = (θ − a r) dt + σ dW"
    example: ClassVar[dict[str, Any]] = {
        "short_rate": 0.03,
        "mean_reversion": 0.2,
        "long_term_mean": 0.05,
        "volatility": 0.01,
    }

    type: Literal["vasicek"]
    short_rate: Signed = Field(description=_SHORT_RATE)

    def build(self, clock: Clock, limits: Limits, real_world: bool = False) -> Model:
        level, reversion, volatility = self._terms(clock, limits)
        level += self._premium(clock, limits, real_world) * volatility
        return Gaussian(self.short_rate, level, reversion, volatility, self.jumps.build() if self.jumps else None)


class CirModel(_RevertingSpec):
    name = "Cox–Ingersoll–Ross"
    equation = "dr = (θ − a r) dt + σ √r dW"
    example: ClassVar[dict[str, Any]] = {
        "short_rate": 0.03,
        "mean_reversion": 0.3,
        "long_term_mean": 0.05,
        "volatility": 0.08,
    }

    type: Literal["cir"]
    short_rate: Unsigned = Field(description=_SHORT_RATE)

    def build(self, clock: Clock, limits: Limits, real_world: bool = False) -> Model:
        level, reversion, volatility = self._terms(clock, limits)
        if (least := lowest(level)) < 0:
            raise Refusal(
                "model.long_term_mean" if self.theta is None else "model.theta",
                f"theta (mean_reversion × long_term_mean) falls to {least:g}, which would push a square-root rate "
                "below zero. Keep it at 0 or more, or use `vasicek`.",
            )
        reversion += self._premium(clock, limits, real_world) * volatility * -1.0
        return SquareRoot(self.short_rate, level, reversion, volatility, self.jumps.build() if self.jumps else None)


class _SquaredSpec(_RealWorldSpec):
    short_rate: Unsigned = Field(description=_SHORT_RATE)
    volatility: Unsigned = Field(description=_VOLATILITY)
    extra_risk_premium: Varying = Field(0.0, description="η, a second premium that adds to λ.")
    boundary: Boundary = Field(
        "unrestricted", description="Whether √r passes through zero, as the published formula has it, or reflects."
    )

    @property
    def applied_convention(self) -> RiskConvention | None:
        return super().applied_convention if self.extra_risk_premium == 0.0 else self.risk_convention

    def _squared(self, drift: float, decay: float, clock: Clock, limits: Limits, real_world: bool) -> Model:
        premium = self._premium(clock, limits, real_world) + self._premium(
            clock, limits, real_world, "extra_risk_premium"
        )
        push = (premium * self.volatility + drift) * 0.5
        reflecting = self.boundary == "reflecting"
        return SquaredGaussian(self.short_rate**0.5, push, self.volatility / 2, decay, reflecting=reflecting)


class LongstaffModel(_SquaredSpec):
    name = "Longstaff"
    equation = "dr = (σ²/4 − a √r) dt + σ √r dW"
    example: ClassVar[dict[str, Any]] = {"short_rate": 0.05, "mean_reversion": 0.005, "volatility": 0.04}

    type: Literal["longstaff"]
    mean_reversion: Signed = Field(description="a, the pull on √r towards zero.")

    def build(self, clock: Clock, limits: Limits, real_world: bool = False) -> Model:
        return self._squared(-self.mean_reversion, 0.0, clock, limits, real_world)


class EvansKeefOkunevModel(_SquaredSpec):
    name = "Evans–Keef–Okunev"
    equation = "dr = (σ² e^(−2kt)/4 + a e^(−kt) √r) dt + σ e^(−kt) √r dW"
    example: ClassVar[dict[str, Any]] = {"short_rate": 0.04, "drift": 0.02, "volatility": 0.08, "decay": 0.2}

    type: Literal["evans_keef_okunev"]
    drift: Signed = Field(description="a, the push on √r at time zero.")
    decay: Annotated[Number, Field(ge=-1, le=1e3)] = Field(description="k, the rate at which drift and noise fade.")

    def build(self, clock: Clock, limits: Limits, real_world: bool = False) -> Model:
        return self._squared(self.drift, self.decay, clock, limits, real_world)


class LogisticModel(_RealWorldSpec):
    name = "Merton's logistic model"
    equation = "dr = r (a − b r) dt + σ r dW"
    example: ClassVar[dict[str, Any]] = {"short_rate": 0.04, "growth": 0.25, "saturation": 5.0, "volatility": 0.2}

    type: Literal["logistic"]
    short_rate: Unsigned = Field(description=_SHORT_RATE)
    growth: Signed = Field(description="a, the rate's relative growth when it is small.")
    saturation: Annotated[Number, Field(ge=0, le=1e5)] = Field(description="b, which holds the rate near a/b.")
    volatility: Unsigned = Field(description="σ, relative to the rate, per root year.")

    def build(self, clock: Clock, limits: Limits, real_world: bool = False) -> Model:
        growth = self._premium(clock, limits, real_world) * self.volatility + self.growth
        return Logistic(self.short_rate, growth, self.saturation, self.volatility)


class _FittedGaussianSpec(ModelSpec):
    odd_volatility = _ODD_NORMAL_VOLATILITY
    needs_curve = True

    volatility: UnsignedVarying = Field(description=_VOLATILITY)
    jumps: JumpsInput | None = Field(None, description=_JUMPS)

    def _gaussian(self, reversion: float | Schedule, clock: Clock, limits: Limits) -> Model:
        volatility = coefficient(self.volatility, clock, limits, "volatility")
        pull = coefficient(reversion, clock, limits, "mean_reversion")
        return Gaussian(0.0, 0.0, pull, volatility, self.jumps.build() if self.jumps else None)


class HoLeeModel(_FittedGaussianSpec):
    name = "Ho–Lee"
    equation = "dr = θ(t) dt + σ dW"
    example: ClassVar[dict[str, Any]] = {"volatility": 0.008}

    type: Literal["ho_lee"]

    def build(self, clock: Clock, limits: Limits, real_world: bool = False) -> Model:
        return self._gaussian(0.0, clock, limits)


class HullWhiteModel(_FittedGaussianSpec):
    name = "Hull–White"
    equation = "dr = (θ(t) − a r) dt + σ dW"
    example: ClassVar[dict[str, Any]] = {"mean_reversion": 0.05, "volatility": 0.01}

    type: Literal["hull_white"]
    mean_reversion: Varying = Field(description=_REVERSION)

    def build(self, clock: Clock, limits: Limits, real_world: bool = False) -> Model:
        return self._gaussian(self.mean_reversion, clock, limits)


class BlackKarasinskiModel(ModelSpec):
    name = "Black–Karasinski"
    equation = "d ln(r + shift) = (θ(t) − a ln(r + shift)) dt + σ dW"
    example: ClassVar[dict[str, Any]] = {"mean_reversion": 0.1, "volatility": 0.2}
    needs_curve = True
    rate_fields = ("shift",)

    type: Literal["black_karasinski"]
    mean_reversion: Signed = Field(description="a, the speed at which the log rate is pulled back, per year.")
    volatility: Unsigned = Field(description="σ, relative to r + shift, per root year.")
    shift: Signed = Field(0.0, description="r + shift is lognormal, so rates can fall to −shift.")

    def build(self, clock: Clock, limits: Limits, real_world: bool = False) -> Model:
        return BlackKarasinski(self.mean_reversion, self.volatility, self.shift)


AnyModel = (
    MertonModel
    | VasicekModel
    | CirModel
    | LongstaffModel
    | EvansKeefOkunevModel
    | LogisticModel
    | HoLeeModel
    | HullWhiteModel
    | BlackKarasinskiModel
)
ModelInput = Annotated[AnyModel, Field(discriminator="type")]
