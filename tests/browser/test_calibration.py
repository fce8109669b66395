import datetime
import json
import math
import random

import pytest
from playwright.sync_api import expect

from tests.browser.explorer import TREASURY_FILE, number


def test_from_a_treasury_file_to_the_price_of_a_callable_bond(visit, answer):
    explorer = visit().settle().open("Calibrate")
    explorer.drop("treasury.csv", TREASURY_FILE)
    curve = explorer.settle().chart("Market curve")
    assert curve["Par yield, as quoted"]["y"][-3:] == pytest.approx([4.36, 4.54, 4.59])
    assert curve["Model zero"]["y"][-1] == pytest.approx(curve["Market zero"]["y"][-1], abs=0.1)
    residuals = explorer.chart("Residuals")[None]["y"]
    assert len(residuals) == 11
    assert number(explorer.figure("RMS error")) == pytest.approx(math.hypot(*residuals) / 11**0.5, abs=0.01)
    fitted = {row["item"]: float(row["model"]) for row in explorer.downloaded()}

    explorer.press("Price a callable bond with it")
    shown = number(explorer.settle().page.locator("output").inner_text())
    request = json.loads(explorer.copied("Copy as curl").split("JSON")[1].lstrip("'"))
    assert request["model"]["mean_reversion"] == fitted["mean_reversion"]
    assert request["model"]["volatility"] == 0.01
    assert len(request["instrument"]["calls"]) == 3
    assert shown == pytest.approx(answer("/price", request)["price"], abs=1e-4)
    assert 95 < shown < number(explorer.figure("Without calls or puts")) < 105


def test_a_poor_fit_is_called_so_and_its_warning_follows_the_model(visit):
    explorer = visit("#calibrate").settle()
    explorer.drop("humped.csv", TREASURY_FILE.replace("3.82,4.07,4.22", "5.82,2.07,5.22"))
    assert explorer.settle().figure("Vasicek") == "Poor fit"
    explorer.press("Price a callable bond with it")
    expect(explorer.settle().page.locator(".notices")).to_contain_text("misses the market curve")
    explorer.page.get_by_label("Fit the model to this curve").check()
    expect(explorer.settle().page.locator(".notices")).not_to_contain_text("misses the market curve")


def test_hull_white_fits_quotes_and_is_priced_on_the_curve(visit):
    explorer = visit("#calibrate").settle()
    explorer.control("target").select_option("quotes")
    assert explorer.settle().figure("Hull–White") == "Good fit"
    expect(explorer.page.locator(".notices .notice")).to_have_count(0)
    explorer.page.get_by_label("Stepped volatility").check()
    quotes = explorer.settle().chart("Quotes and model")
    assert quotes["Model"]["y"] == pytest.approx([1.01, 0.98, 0.96, 0.93, 0.91], abs=1e-4)
    assert len(explorer.table("Estimates")) >= 5
    explorer.press("Price a callable bond with it")
    expect(explorer.settle().page.locator(".outputs")).to_contain_text("Hull–White, fitted to the market curve")


def test_a_history_gives_estimates_with_standard_errors(visit):
    noise, rate, lines = random.Random(1), 4.0, ["observation_date,DTB3"]
    for week in range(1500):
        rate += (4 - rate) / 52 + noise.gauss(0, 1) / 52**0.5
        lines.append(f"{datetime.date(1990, 1, 5) + datetime.timedelta(weeks=week)},{rate:.2f}")
    explorer = visit("#calibrate").settle()
    # It is tried as a curve first.
    explorer.allow_status(422)
    explorer.drop("DTB3.csv", "\n".join(lines))
    expect(explorer.control("kind")).to_have_value("history")
    assert len(explorer.settle().chart("Rate history")["Observed"]["y"]) == 1500
    estimate, standard_error, robust = map(number, explorer.table("Estimates")["Volatility"])
    assert abs(estimate - 1) < 3 * standard_error < 0.1
    assert robust == pytest.approx(standard_error, rel=0.2)


def test_a_file_that_cannot_be_read_says_why_and_can_be_put_right(visit):
    explorer = visit("#calibrate").settle()
    explorer.allow_status(422)
    explorer.drop("letter.txt", "Dear reader, there are no rates here.")
    expect(explorer.settle("stale").field("file").locator(".field-error")).to_be_visible()
    explorer.drop("treasury.csv", TREASURY_FILE)
    explorer.settle().control("file.date").fill("1999-01-01")
    expect(explorer.settle("stale").control("file.date")).to_have_attribute("aria-invalid", "true")
    explorer.control("file.date").fill("2024-03-14")
    assert explorer.settle().chart("Market curve")["Par yield, as quoted"]["y"][-1] == pytest.approx(4.57)
