"""Every kind of task, and a way to have their kernels ready before a request needs them."""

from typing import Annotated, Any

from pydantic import Field

from app.limits import Limits
from app.pricing.types import unwatched
from app.schemas.calibration import CalibrationResult
from app.schemas.price import PriceResult
from app.schemas.simulation import SimulationResult
from app.schemas.term_structure import TermStructureResult
from app.tasks.base import Task, run_to_end
from app.tasks.calibration import WARMING, CalibrationTask
from app.tasks.catalogue import EXAMPLES, catalogue
from app.tasks.price import PriceTask
from app.tasks.simulation import SimulationTask
from app.tasks.simulation_warm_up import warm_up_simulation
from app.tasks.term_structure import TermStructureTask

TASKS: dict[str, type[Task[Any]]] = {
    task.kind: task for task in (PriceTask, TermStructureTask, SimulationTask, CalibrationTask)
}

AnyResult = Annotated[
    PriceResult | TermStructureResult | SimulationResult | CalibrationResult, Field(discriminator="kind")
]


def warm_up() -> None:
    """Compile or load every kernel, by running small requests that between them reach all."""
    catalogue()
    warm_up_simulation()
    jumps = {"intensity": 1, "size": {"type": "exponential", "mean": 0.005}}
    for body in [*EXAMPLES.values(), EXAMPLES["cir"] | {"model": EXAMPLES["cir"]["model"] | {"jumps": jumps}}]:
        for instrument in (body["instrument"], EXAMPLES["hull_white"]["instrument"]):
            for method in ("auto", "pde"):
                _run(PriceTask, body | {"instrument": instrument, "method": method, "tolerance": 1e-3})
    _run(PriceTask, EXAMPLES["vasicek"] | {"method": "pde", "greeks": True})
    _run(TermStructureTask, {"model": EXAMPLES["vasicek"]["model"], "maturities": [1]})
    for body in WARMING:
        _run(CalibrationTask, body)


def _run(task_type: type[Task[Any]], body: dict[str, Any]) -> None:
    run_to_end(task_type(task_type.request_type.model_validate(body), Limits()), unwatched)
