// Prices a bond, follows a job and reads an error, with the types that `make clients` generates.
// Usage: npm start -- [URL]

import createClient from "openapi-fetch";
import type { components, paths } from "./generated/ratesmith.js";

type Schemas = components["schemas"];

const key = process.env.RATESMITH_API_KEY;
const client = createClient<paths>({
  baseUrl: process.argv[2] ?? "http://127.0.0.1:8000",
  headers: key ? { Authorization: `Bearer ${key}` } : {},
});

const model: Schemas["VasicekModel"] = {
  type: "vasicek",
  short_rate: 0.03,
  mean_reversion: 0.2,
  long_term_mean: 0.05,
  volatility: 0.01,
};
const bond: Schemas["Bond"] = { type: "bond", maturity: 3, coupon_rate: 0.04, frequency: 1, notional: 100 };

// A 200 is the result. A 202 is a job, and each poll is held until it ends or ten seconds pass.
async function price(body: Schemas["PriceRequest"]): Promise<Schemas["PriceResult"]> {
  const { data, error } = await client.POST("/price", { body });
  if (error) throw new Error(error.detail);
  if (!("status" in data)) return data;

  let job = data;
  while (job.status === "queued" || job.status === "running") {
    console.log(`job: ${job.status} ${Math.round(100 * job.progress)}%`);
    const poll = await client.GET("/jobs/{id}", { params: { path: { id: job.id }, header: { Prefer: "wait=10" } } });
    if (poll.error) throw new Error(poll.error.detail);
    job = poll.data;
  }
  if (job.result?.kind !== "price") throw new Error(job.error?.detail ?? "The job was cancelled.");
  return job.result;
}

for (const method of ["closed_form", "pde"] as const) {
  const result = await price({ model, instrument: bond, method });
  console.log(`${result.method}: ${result.price} +/- ${result.error_estimate}`);
}

const { error: problem } = await client.POST("/price", { body: { model, instrument: { ...bond, maturity: -1 } } });
for (const { field, message } of problem?.errors ?? []) {
  console.log(`error ${problem?.status}: ${field}: ${message}`);
}
