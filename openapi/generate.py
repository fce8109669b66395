"""Writes openapi.json from the routes."""

import json
from pathlib import Path

from app.main import create_app

SPEC_FILE = Path(__file__).with_name("openapi.json")


def spec_text() -> str:
    return json.dumps(create_app().openapi(), indent=2, ensure_ascii=False) + "\n"


if __name__ == "__main__":
    SPEC_FILE.write_text(spec_text(), encoding="utf-8", newline="\n")
