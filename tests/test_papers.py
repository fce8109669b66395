"""docs/papers.md is what the service computes. Each section raises if an agreement that it states has ended."""

from pathlib import Path

import pytest

from benchmarks.papers import formula_checks, jump_tables, risk_tables
from benchmarks.papers.client import Pricer

PAGE = Path(__file__).parents[1] / "docs" / "papers.md"


@pytest.mark.parametrize(
    ("section", "known_row"),
    [
        (risk_tables.merton_section, "| 0 | 0.005 | 0.015 | 0.9660 | 51.0770 |"),
        (risk_tables.vasicek_section, "| 1 | 0.015 | 0.1 | 0.8601 | 0.8601 | 0.8337 | 0.8337 | 0.0264 | 0.0264 |"),
        (jump_tables.section, "| Vasicek with jumps | 0.93596 | 0.11274 | 0.93596 |"),
        (formula_checks.falco_nave_section, "| 5 | 281.129351 | 0.782934 |"),
        (formula_checks.negrea_section, "| Longstaff | 30 | 0.176747 |"),
    ],
    ids=["gurova", "lazarova", "park", "falco", "negrea"],
)
def test_a_paper_reproduces_as_the_page_says(client, section, known_row):
    blocks, page = section(Pricer(client)), PAGE.read_text(encoding="utf-8")
    assert known_row in "\n".join(blocks)
    assert known_row in page
    assert all(block in page for block in blocks if block.startswith(("#", "!["))), "run `make papers`"
