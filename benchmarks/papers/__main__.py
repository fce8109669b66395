import argparse
from pathlib import Path

from benchmarks.harness import LiveService
from benchmarks.papers.client import Pricer
from benchmarks.papers.figures import draw_all
from benchmarks.papers.page import page


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.papers", description="Recompute the papers' tables.")
    parser.add_argument("--docs", type=Path, default=Path(__file__).parents[2] / "docs", help="the folder to write in")
    docs = parser.parse_args().docs
    with LiveService(workers=1) as service:
        pricer = Pricer(service.http)
        text = page(pricer)
        draw_all(pricer, docs / "images" / "papers")
    (docs / "papers.md").write_text(text, encoding="utf-8")
    print(f"Wrote {docs / 'papers.md'} and its figures.")


if __name__ == "__main__":
    main()
