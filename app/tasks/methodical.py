"""What pricing an instrument and pricing a term structure share: choosing a method, and moving on from it."""

import time
from abc import abstractmethod
from collections.abc import Mapping
from typing import TypeVar

from app.limits import Limits
from app.pricing.claims import Claim
from app.pricing.engines import choice
from app.pricing.errors import OutOfReach
from app.pricing.models.base import ZeroFormula
from app.pricing.types import Checkpoint, Notice, unwatched
from app.schemas.market import MethodRequest
from app.tasks.base import Json, NeedsWorker, Split, Task, warnings_json

Request = TypeVar("Request", bound=MethodRequest)

# A synchronous attempt whose cost was underestimated goes to a worker after this much processor time.
_OVERRUN_SECONDS = 1.0


class MethodicalTask(Task[Request]):
    method: str
    horizon: float
    # The formula to try first, unless `method` is `pde` or `monte_carlo`.
    formula: ZeroFormula | None

    def __init__(self, request: Request, limits: Limits) -> None:
        self.request = request
        self.limits = limits
        self.tolerance = request.fill_defaults()
        self.market = request.market(limits)

    def choose(self, formulas: Mapping[str, ZeroFormula], count: int, claim: Claim | None = None) -> None:
        market, method = self.market, self.request.method
        if method == "auto":
            self.method = choice.automatic(formulas, market.start, self.horizon, count, self.tolerance)
        else:
            choice.check_method(method, formulas, claim)
            self.method = method
        self.formula = formulas.get(self.method)
        if market.curve is not None:
            choice.check_market(market, self.horizon)
        if self.formula is None:
            choice.check_finite(market, self.horizon)
            self.always_job = True

    @abstractmethod
    def by_formula(self, formula: ZeroFormula, checkpoint: Checkpoint) -> Json | None:
        """The result, or None when `falls_short` says that `auto` must move on."""

    @abstractmethod
    def by_pde(self, checkpoint: Checkpoint) -> Json: ...

    @abstractmethod
    def by_simulation(self, checkpoint: Checkpoint) -> Json | Split: ...

    def compute_now(self) -> Json:
        result = self._try_formula(unwatched if self.seconds < 1e-3 else until_overrun())
        if result is None:
            raise NeedsWorker
        return result

    def start(self, checkpoint: Checkpoint) -> Json | Split:
        if self.method == "monte_carlo":
            return self.by_simulation(checkpoint)
        return self._try_formula(checkpoint) or self.by_pde(checkpoint)

    def _try_formula(self, checkpoint: Checkpoint) -> Json | None:
        try:
            return self.by_formula(self.formula, checkpoint) if self.formula else None
        except OutOfReach:
            if self.request.method == "auto":
                return None
            raise

    def falls_short(self, relative_error: float) -> bool:
        """Whether `auto` should give up on a formula. The PDE would not improve on an exact one."""
        assert self.formula is not None
        return relative_error > self.tolerance and self.request.method == "auto" and bool(self.formula.approximation)

    def finish(self, result: Json, relative_error: float, notices: list[Notice]) -> Json:
        """Add the warnings and the risk convention. `relative_error` is on the tolerance's scale."""
        request = self.request
        if self.formula is not None and self.formula.approximation and result["method"] == self.method:
            notices.append(Notice("approximation", self.formula.approximation))
        paths_given = self.method == "monte_carlo" and request.monte_carlo and request.monte_carlo.paths is not None
        if relative_error > self.tolerance and not paths_given:
            message = f"The error estimate is {relative_error:.1e} per unit, above the tolerance of {self.tolerance:g}."
            notices.append(Notice("tolerance_not_met", message))
        if convention := request.model.applied_convention:
            result["risk_convention"] = convention
        notices += request.notices(self.market, self.horizon)
        result["warnings"] = warnings_json(notices) if notices else []
        return result


ABOVE_PAR = Notice(
    "price_above_par", "A payment is worth more than its face amount, because the model lets rates go below zero."
)


def until_overrun() -> Checkpoint:
    deadline = time.thread_time() + _OVERRUN_SECONDS

    def checkpoint(fraction: float) -> None:
        if time.thread_time() > deadline:
            raise NeedsWorker

    return checkpoint
