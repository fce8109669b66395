from fastapi import APIRouter

from app.api.computing import computing_route
from app.schemas.calibration import CalibrationResult
from app.tasks.calibration import EXAMPLES, CalibrationTask

router = APIRouter()

computing_route(
    router,
    "/calibrate",
    CalibrationTask,
    CalibrationResult,
    operation_id="calibrate",
    summary="Fit a model to a curve, to quotes or to a history",
    description="Gives a `model` that is ready for `/price`. Read `good_fit` and `warnings` before using it.",
    examples=EXAMPLES,
)
