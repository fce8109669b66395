from fastapi import APIRouter

from app.api.computing import computing_route
from app.schemas.price import PriceResult
from app.tasks.catalogue import EXAMPLES
from app.tasks.price import PriceTask

router = APIRouter()

computing_route(
    router,
    "/price",
    PriceTask,
    PriceResult,
    operation_id="price",
    summary="Price an instrument",
    description="Analytic methods answer 200. `pde`, `monte_carlo` and anything slow answer 202, unless cached.",
    examples=EXAMPLES,
)
