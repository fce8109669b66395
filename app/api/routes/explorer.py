"""The explorer page and its assets."""

import base64
import hashlib
import re
from functools import cache
from importlib.metadata import distribution
from pathlib import Path

from fastapi import APIRouter
from starlette.requests import Request
from starlette.responses import Response
from starlette.staticfiles import StaticFiles

router = APIRouter(include_in_schema=False)

# Located without importing plotly, which the service has no other use for.
_CHART_SCRIPT = Path(str(distribution("plotly").locate_file("plotly/package_data/plotly.min.js")))
_CHARTS = StaticFiles(directory=_CHART_SCRIPT.parent)
_PAGE = StaticFiles(directory=Path(__file__).parents[2] / "web")


@router.api_route("/", methods=["GET", "HEAD"])
async def page(request: Request) -> Response:
    return await asset(request, "index.html")


@router.api_route("/static/{name:path}", methods=["GET", "HEAD"])
async def asset(request: Request, name: str) -> Response:
    response = await (_CHARTS if name == _CHART_SCRIPT.name else _PAGE).get_response(name, request.scope)
    response.headers["Content-Security-Policy"] = _policy()
    response.headers["Referrer-Policy"] = "same-origin"
    # Checked against the ETag on each visit, so that an upgrade never mixes old modules with new.
    response.headers["Cache-Control"] = "no-cache"
    return response


@cache
def _policy() -> str:
    """Nothing inline and nothing from another site, except the <style> elements that Plotly adds, by their hashes.

    One is empty and filled through the object model. The others are strings in the script of the installed release.
    """
    sheets = re.findall(rb"""createElement\("style"\);[^']{0,200}\.textContent='([^']*)'""", _CHART_SCRIPT.read_bytes())
    digests = (base64.b64encode(hashlib.sha256(sheet).digest()).decode() for sheet in (b"", *sheets))
    styles = " ".join(f"'sha256-{digest}'" for digest in digests)
    return (
        f"default-src 'none'; script-src 'self'; style-src 'self' {styles}; img-src 'self' data:; "
        "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    )
