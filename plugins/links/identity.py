from dataclasses import dataclass

import numpy as np

from bnpframe.sdk import ContinuousLink


@dataclass(frozen=True)
class Identity(ContinuousLink):
    """A continuous response, modelled as it is."""

    linear = True

    def to_latent(self, y: np.ndarray) -> np.ndarray:
        return y

    def from_latent(self, latent: np.ndarray) -> np.ndarray:
        return latent

    def log_slope(self, y: np.ndarray) -> np.ndarray:
        return np.zeros_like(y)
