"""The example programs, on clients that `make clients` has just generated."""

import re
import subprocess

import pytest
import QuantLib as ql

from benchmarks.harness import environment
from tests.conftest import live_service
from tests.project import ROOT, TOOLS

KEY = "a-key-for-the-examples"
PROGRAMS = {
    "python": [TOOLS / "python", ROOT / "examples/python/example.py"],
    "typescript": ["node", ROOT / "examples/typescript/generated/example.js"],
}


@pytest.mark.parametrize("language", PROGRAMS)
def test_prices_a_bond_follows_a_job_and_reads_an_error(language):
    # A service for each, or the second would find the first one's job done.
    with live_service(workers=1, api_keys=KEY) as service:
        settings = environment(api_key=KEY) | {"no_proxy": "127.0.0.1"}
        run = subprocess.run(
            [*PROGRAMS[language], service.url], env=settings, capture_output=True, text=True, timeout=300
        )
    assert run.returncode == 0, run.stderr

    vasicek = ql.Vasicek(0.03, 0.2, 0.05, 0.01, 0.0)
    expected = sum(amount * vasicek.discountBond(0, time, 0.03) for time, amount in [(1, 4), (2, 4), (3, 104)])
    prices = re.findall(r"^(\w+): (\S+) \+/- (\S+)$", run.stdout, re.MULTILINE)
    assert [method for method, _, _ in prices] == ["closed_form", "pde"]
    for _, price, error in prices:
        assert float(price) == pytest.approx(expected, rel=0, abs=float(error) + 1e-12)
    assert re.search("^job: (queued|running)", run.stdout, re.MULTILINE)
    assert "error 422: instrument.maturity: " in run.stdout
