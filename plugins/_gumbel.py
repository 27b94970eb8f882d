"""The tails of the law with density exp(e - exp(e)), which a kernel and two links share."""

import math

from bnpframe.sdk import compiled

STEEPEST = 50.0
"""Past this, where the probability is below exp(-5e21), the log tail goes on as a line so that it stays finite."""


@compiled
def log_gumbel_sf(e: float) -> float:
    return -math.exp(min(e, STEEPEST)) * (1 + max(e - STEEPEST, 0.0))


@compiled
def log_gumbel_cdf(e: float) -> float:
    return e if e < -37 else math.log(-math.expm1(log_gumbel_sf(e)))
