from datetime import date

import numpy as np
from pydantic import TypeAdapter

from app.limits import Limits
from app.schemas.instruments import Instrument
from app.schemas.times import Clock

INSTRUMENT = TypeAdapter(Instrument)


def clock_at(now):
    return Clock(0.0, date.fromisoformat(now)) if isinstance(now, str) else Clock(float(now), None)


def resolve(instrument, now=0.0):
    """`now` is a valuation time, or a valuation date as text."""
    return INSTRUMENT.validate_python(instrument).resolve(clock_at(now), Limits())


def flat(rate, now=0.0):
    return lambda times: np.exp(-rate * (np.asarray(times) - now))


def present_value(claim, discount):
    return float(np.exp(-claim.spread * np.asarray(claim.times)) * discount(claim.times) @ claim.amounts)
