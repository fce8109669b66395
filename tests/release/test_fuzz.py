"""Schemathesis over every route: no 500, and no reply outside the committed spec."""

import os
import subprocess

from tests.conftest import live_service
from tests.project import ROOT, TOOLS

KEY = "a-key-for-the-fuzzer"
# Whether a request that fits its schema is accepted is not checked: a maturity in the past fits it.
CHECKS = [
    "not_a_server_error",
    "status_code_conformance",
    "content_type_conformance",
    "response_headers_conformance",
    "response_schema_conformance",
    "unsupported_method",
]
# Small, so that no drawn request runs for long.
LIMITS = {"max_job_seconds": 3, "max_path_steps": 1e7, "max_wait_seconds": 4, "max_batch_seconds": 2}


def test_no_reply_is_outside_the_spec(tmp_path):
    with live_service(workers=2, api_keys=KEY, max_jobs_per_key=100_000, **LIMITS) as service:
        command = [
            *(TOOLS / "schemathesis", "run", ROOT / "openapi/openapi.json", "--url", service.url),
            *("--header", f"Authorization: Bearer {KEY}", "--checks", ",".join(CHECKS)),
            *("--seed", os.environ.get("FUZZ_SEED", "1"), "--max-examples", os.environ.get("FUZZ_EXAMPLES", "50")),
            *("--generation-database", "none", "--suppress-health-check", "all", "--request-timeout", "60"),
            *("--continue-on-failure", "--no-shrink", "--no-color"),
        ]
        settings = os.environ | {"no_proxy": "127.0.0.1"}
        run = subprocess.run(command, cwd=tmp_path, env=settings, capture_output=True, text=True, timeout=1500)
        print(run.stdout, run.stderr)
        # A fault inside a job is no 500 to the caller, who has had a 202.
        faults = [line for line in service.log_file.read_text().splitlines() if '"traceback"' in line]
        print(*faults[:20], sep="\n")
    assert (run.returncode, faults) == (0, [])
