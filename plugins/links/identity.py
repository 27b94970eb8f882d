import math
from dataclasses import dataclass

import numpy as np

from bnpframe.sdk import ContinuousLink, compiled


@dataclass(frozen=True)
class Identity(ContinuousLink):
    """A continuous response, modelled as it is."""

    linear = True

    @staticmethod
    @compiled
    def log_mean(eta: float) -> float:
        """For counts. Their mean cannot be negative, so it is 0 where eta is."""
        return math.log(max(eta, 1e-300))

    def to_latent(self, y: np.ndarray) -> np.ndarray:
        return y

    def from_latent(self, latent: np.ndarray) -> np.ndarray:
        return latent

    def log_slope(self, y: np.ndarray) -> np.ndarray:
        return np.zeros_like(y)
