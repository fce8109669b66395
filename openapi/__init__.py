"""The committed spec, its generator, and the check that it stays compatible with the last release."""
