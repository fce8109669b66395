"""The explorer page and its assets."""

from importlib.metadata import distribution
from pathlib import Path

from fastapi import APIRouter
from starlette.requests import Request
from starlette.responses import Response
from starlette.staticfiles import StaticFiles

router = APIRouter(include_in_schema=False)

_PAGE = StaticFiles(directory=Path(__file__).parents[2] / "web")
# Located without importing plotly, which the service has no other use for.
_CHARTS = StaticFiles(directory=str(distribution("plotly").locate_file("plotly/package_data")))
_CHART_SCRIPT = "plotly.min.js"

# Plotly adds an empty <style> and fills it through the object model. This is the hash of no text.
_EMPTY_STYLE = "'sha256-47DEQpj8HBSa+/TImW+5JCeuQeRkm5NMpJWZG3hSuFU='"
_HEADERS = {
    "Content-Security-Policy": (
        f"default-src 'none'; script-src 'self'; style-src 'self' {_EMPTY_STYLE}; img-src 'self' data:; "
        "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "Referrer-Policy": "same-origin",
    # Checked against the ETag on each visit, so that an upgrade never mixes old modules with new.
    "Cache-Control": "no-cache",
}


@router.api_route("/", methods=["GET", "HEAD"])
async def page(request: Request) -> Response:
    return await asset(request, "index.html")


@router.api_route("/static/{name:path}", methods=["GET", "HEAD"])
async def asset(request: Request, name: str) -> Response:
    response = await (_CHARTS if name == _CHART_SCRIPT else _PAGE).get_response(name, request.scope)
    response.headers.update(_HEADERS)
    return response
