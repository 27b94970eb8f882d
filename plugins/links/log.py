import math
from dataclasses import dataclass

import numpy as np

from bnpframe.sdk import ContinuousLink


@dataclass(frozen=True)
class Log(ContinuousLink):
    """Positive times and amounts: modelled on the log scale, predicted on their own."""

    support = (0.0, math.inf)
    heavy_tailed = True
    logarithmic = True

    def to_latent(self, y: np.ndarray) -> np.ndarray:
        return np.log(y)

    def from_latent(self, latent: np.ndarray) -> np.ndarray:
        return np.exp(np.minimum(latent, 700))

    def log_slope(self, y: np.ndarray) -> np.ndarray:
        return -np.log(y)

    def normal_moments(self, mean: np.ndarray, variance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.from_latent(mean + variance / 2), self.from_latent(2 * mean + 2 * variance)
