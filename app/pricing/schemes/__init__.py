"""How the simulator steps each family of models through time."""

from app.pricing.schemes.affine import GaussianScheme, SquareRootScheme
from app.pricing.schemes.base import Scheme
from app.pricing.schemes.general import GeneralScheme
from app.pricing.schemes.lognormal import LogisticScheme, LogOrnsteinScheme
from app.pricing.schemes.squared_gaussian import SquaredGaussianScheme

__all__ = [
    "GaussianScheme",
    "GeneralScheme",
    "LogOrnsteinScheme",
    "LogisticScheme",
    "Scheme",
    "SquareRootScheme",
    "SquaredGaussianScheme",
]
