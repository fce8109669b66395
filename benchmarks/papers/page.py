"""The text of docs/papers.md."""

from benchmarks.papers import formula_checks, jump_tables, risk_tables
from benchmarks.papers.client import Pricer
from benchmarks.papers.markdown import paragraph, table

_VERDICTS = (
    ("[Gurova, Lazarova, Gurov](#gurova-lazarova-and-gurov-merton)", "Tables 5 to 8", "Tables 1 to 4"),
    ("[Lazarova, Gurova](#lazarova-and-gurova-vasicek)", "Tables 3 to 6", "Tables 1 and 2"),
    ("[Park, Kim, Kim](#park-kim-and-kim-jumps)", "Three prices, at a one-year maturity", "The other five"),
    ("[Negrea](#negrea-longstaff-and-evanskeefokunev)", "The pricing equation", "Its printed solutions"),
    ("[Falcó, Nave](#falcó-and-nave-the-logistic-model)", "The pricing equation", "Theorem A"),
)
_SECTIONS = (
    risk_tables.merton_section,
    risk_tables.vasicek_section,
    jump_tables.section,
    formula_checks.negrea_section,
    formula_checks.falco_nave_section,
)


def page(pricer: Pricer) -> str:
    blocks = [
        "# The papers, reproduced",
        paragraph("""Ratesmith's models come from five papers. This page sets each printed number beside the service's,
            and says why where they differ. `make papers` writes it, from a service that it starts and asks over HTTP,
            and fails if a stated agreement no longer holds. The [explorer](explorer.md) has the figures with
            sliders. Below, t is the valuation time, T the maturity and τ = T − t, all in years."""),
        table(["Paper", "Reproduces", "Does not"], _VERDICTS).replace("---:", "---"),
    ]
    for section in _SECTIONS:
        blocks += section(pricer)
    return "\n\n".join(blocks) + "\n"
