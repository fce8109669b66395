"""Pure numerics: no HTTP, no Redis, no dates."""
