"""How the simulator steps each family of models through time."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from app.pricing.models.base import Model


class Scheme:
    def __init__(self, model: "Model") -> None:
        self.model = model


class GaussianScheme(Scheme):
    """Exact steps of a linear equation."""


class SquareRootScheme(Scheme):
    """Steps of a square-root process."""


class SquaredGaussianScheme(Scheme):
    """Steps of a Brownian state whose square is the rate."""


class LogisticScheme(Scheme):
    """Steps of the logistic model."""


class LogOrnsteinScheme(Scheme):
    """Steps of a mean-reverting logarithm."""


class GeneralScheme(Scheme):
    """Steps of any model, from its drift and variance."""
