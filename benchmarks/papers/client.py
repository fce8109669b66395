"""The service, as the papers need it."""

from collections.abc import Sequence
from typing import Any

import httpx

from benchmarks.harness import follow

Json = dict[str, Any]


class Pricer:
    def __init__(self, http: httpx.Client) -> None:
        self._http = http

    def ask(self, route: str, body: Json) -> Json:
        reply = self._post(route, body)
        return self._result(reply.json()) if reply.status_code == 202 else reply.json()

    def zero(self, model: Json, maturity: float, **options: Any) -> Json:
        return self.ask("/price", zero_request(model, maturity, **options))

    def simulated(self, model: Json, maturity: float, **monte_carlo: Any) -> Json:
        return self.zero(model, maturity, method="monte_carlo", monte_carlo=monte_carlo)

    def curve(self, model: Json, maturities: Sequence[float], **options: Any) -> Json:
        return self.ask("/term-structure", {"model": model, "maturities": list(maturities), **options})

    def prices(self, requests: list[Json]) -> list[float]:
        """NaN where a request is refused."""
        items = self._post("/price/batch", {"requests": requests}).json()["items"]
        results = [self._result(item["job"]) if "job" in item else item.get("result") for item in items]
        return [result["price"] if result else float("nan") for result in results]

    def _post(self, route: str, body: Json) -> httpx.Response:
        reply = self._http.post(route, json=body, headers={"Prefer": "wait=30"})
        if reply.is_error:
            raise RuntimeError(f"{route} refused {body}: {reply.text}")
        return reply

    def _result(self, job: Json) -> Json:
        job = follow(self._http, job)
        if job["status"] != "succeeded":
            raise RuntimeError(f"a job did not succeed: {job}")
        return job["result"]


def zero_request(model: Json, maturity: float, **options: Any) -> Json:
    return {"model": model, "instrument": {"type": "zero_coupon_bond", "maturity": maturity}, **options}
