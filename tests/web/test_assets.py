"""The page as the service serves it. What it does in a browser is tested in tests/browser."""

import re
from pathlib import Path

import pytest

import app

WEB = Path(app.__file__).parent / "web"
FILES = sorted(path for path in WEB.rglob("*") if path.is_file())


def test_the_page_allows_nothing_inline_and_nothing_from_elsewhere(client):
    reply = client.get("/")
    policy = dict(part.split(" ", 1) for part in reply.headers["content-security-policy"].split("; "))
    assert reply.headers["content-type"].startswith("text/html")
    assert policy["default-src"] == policy["frame-ancestors"] == "'none'"
    assert policy["script-src"] == policy["connect-src"] == "'self'"
    assert "unsafe" not in policy["style-src"]


def test_every_file_is_served_with_its_type(client):
    types = {".js": "javascript", ".css": "text/css", ".svg": "image/svg+xml", ".html": "text/html"}
    for path in FILES:
        reply = client.get(f"/static/{path.relative_to(WEB).as_posix()}")
        assert reply.content == path.read_bytes()
        assert types[path.suffix] in reply.headers["content-type"]


def test_the_charting_library_comes_from_its_package_and_is_sent_once(client):
    reply = client.get("/static/plotly.min.js")
    assert b"plotly.js v" in reply.content[:200]
    assert client.get("/static/plotly.min.js", headers={"If-None-Match": reply.headers["etag"]}).status_code == 304
    assert not list(WEB.rglob("plotly*"))


@pytest.mark.parametrize("name", ["", "views", "absent.js", "%2e%2e/main.py", "widgetbundle.js", "a%00b", "x" * 5000])
def test_nothing_else_is_served(client, name):
    reply = client.get(f"/static/{name}")
    assert (reply.status_code, reply.headers["content-type"]) == (404, "application/problem+json")


def test_no_script_parses_text_as_markup_or_names_another_site():
    for path in FILES:
        text = path.read_text(encoding="utf-8").replace("http://www.w3.org/2000/svg", "")
        assert not re.search(r"innerHTML|outerHTML|insertAdjacentHTML|document\.write|https?://", text), path
