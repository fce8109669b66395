"""Short-rate models: a state variable, its dynamics and whatever formulas it has."""
