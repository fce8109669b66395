"""What leaves the page, what enters it, and where it is used."""

import ast
import json
import os
import subprocess
import sys

import pytest
from playwright.sync_api import expect

from tests.browser.explorer import TREASURY_FILE, link
from tests.conftest import live_service

KEY = "a-key-that-must-stay-in-the-tab"
MARKUP = "<img src=x onerror=alert(1)>.csv"
VIEWS = ["Curves", "Price", "Scenarios", "Calibrate", "Papers"]


def test_a_link_and_a_reload_bring_back_the_same_results(visit):
    first = visit().settle()
    first.control("model.type").select_option("cir")
    first.control("model.volatility").fill("11.5")
    first.page.get_by_label("Overlay a second model").check()
    address = first.settle().copied("Share link")
    second = visit(address[address.index("#") :]).settle()
    assert second.table("Zero rates") == first.table("Zero rates")
    first.open("Price").page.go_back()
    first.page.reload()
    expect(first.settle().control("model.volatility")).to_have_value("11.5")


def test_the_key_opens_the_service_and_stays_out_of_links_and_snippets_that_run(visit):
    with live_service(workers=0, api_keys=KEY) as locked:
        explorer = visit(url=locked.url)
        explorer.allow_status(401)
        expect(explorer.page.get_by_role("dialog")).to_contain_text("needs an API key")
        explorer.page.keyboard.type(KEY)
        explorer.page.keyboard.press("Enter")
        expect(explorer.page.locator(".results")).to_have_attribute("data-status", "ready")
        address, curl, python = map(explorer.copied, ["Share link", "Copy as curl", "Copy as Python"])
        saved = explorer.page.evaluate("import('./static/link.js').then(link => JSON.stringify(link.readLink()))")
        assert KEY not in address + curl + python + saved + "".join(explorer.requested)

        shown = [float(row["discount_factor"]) for row in explorer.downloaded()]
        options = {"env": os.environ | {"RATESMITH_API_KEY": KEY, "no_proxy": "127.0.0.1"}, "text": True}
        assert json.loads(subprocess.check_output(["sh", "-c", curl], **options))["discount_factors"] == shown
        printed = subprocess.check_output([sys.executable, "-c", python], **options)
        assert ast.literal_eval(printed)["discount_factors"] == shown


def test_a_file_name_stays_text_on_the_page_and_through_a_link(visit):
    explorer = visit("#calibrate").settle()
    explorer.drop(MARKUP, TREASURY_FILE)
    address = explorer.settle().copied("Share link")
    for each in (explorer, visit(address[address.index("#") :]).settle()):
        expect(each.page.locator(".source strong")).to_have_text(MARKUP)
        expect(each.page.locator("main img")).to_have_count(0)


def test_a_link_of_the_wrong_shape_falls_back_to_the_defaults(visit):
    state = {
        "model": {"type": "constructor"},
        "overlay": [],
        "horizon": 1e9,
        "market": {"name": 5, "curve": MARKUP},
        "instrument": "bond",
        "calibration": {"model_type": MARKUP, "quotes": [None], "fixed": 3},
        "figure": {"id": "falco-nave", "model": {"type": "cir"}},
    }
    explorer = visit(link("nowhere", state)).settle()
    for view in VIEWS:
        explorer.open(view)
    expect(explorer.page.get_by_role("radio", name="Simulated paths")).to_be_checked()
    explorer.page.goto(f"{explorer.url}/{link('curves', state)[:-7]}")
    expect(explorer.page.locator(".notice.warning")).to_contain_text("damaged")


def test_no_cell_of_a_download_is_a_formula(visit):
    rows = [["=1+1", " @x", "+a", "-b", 'say "a, b"', -1.5, None]]
    written = visit().page.evaluate("rows => import('./static/downloads.js').then(files => files.toCsv(rows))", rows)
    assert written == '\'=1+1,\' @x,\'+a,\'-b,"say ""a, b""",-1.5,\r\n'


def test_every_view_fits_a_phone_and_names_its_controls_and_axes(visit):
    explorer = visit(viewport={"width": 360, "height": 740}, has_touch=True).settle()
    unnamed = "all => all.filter(c => !c.labels.length && !c.ariaLabel && !c.textContent).map(c => c.outerHTML)"
    for view in VIEWS:
        page = explorer.open(view).page
        assert page.evaluate("document.documentElement.scrollWidth") == 360, view
        assert page.locator("input, select, button").evaluate_all(unnamed) == []
        assert page.locator(".plot:visible .xtitle").count() == page.locator(".plot:visible").count() > 0


@pytest.mark.parametrize(("system", "other"), [("light", "dark"), ("dark", "light")])
def test_the_theme_follows_the_system_until_it_is_switched(visit, system, other):
    explorer = visit(color_scheme=system).settle()
    expect(explorer.page.locator("html")).to_have_css("color-scheme", system)
    before = explorer.chart("Yield curve")["Vasicek zero"]["line"]["color"]
    explorer.press(f"Switch to the {other} theme")
    assert explorer.chart("Yield curve")["Vasicek zero"]["line"]["color"] != before
    explorer.page.reload()
    expect(explorer.settle().page.locator("html")).to_have_css("color-scheme", other)
