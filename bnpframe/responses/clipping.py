"""The mean and variance of a response that is held within limits, either of which may be infinite."""

import math

import numpy as np
from scipy import special

from ..protocols.link import ContinuousLink
from .laws import Components, Law, Moments, central

NODES = 24
"""On each side of the centre. They give a smooth law's moments to four figures."""

NORMAL_COST = 12
"""What `normal_moments` costs for each component, in normal probabilities from compiled code."""


def normal_moments(parts: Components, lower: float, upper: float) -> Moments:
    """Of a mixture of normals."""
    sd = np.where(parts.weight > 0, np.sqrt(parts.sd**2 + parts.spread), 1.0)  # padding has no width
    anchor = np.clip(parts.mean, lower, upper)
    # Moments about each component's anchor, from E(Z - z)+ and E(Z - z)+^2, which stay small however far the limit.
    shift, square = np.zeros_like(sd), sd**2
    for limit, side in ((lower, 1), (upper, -1)):
        if math.isinf(limit):
            continue
        z = np.abs(limit - parts.mean) / sd
        tail = special.ndtr(-z)
        excess = np.exp(-0.5 * z**2) / math.sqrt(2 * math.pi) - z * tail
        outside = side * (parts.mean - limit) < 0
        shift = shift + side * sd * excess
        beyond = tail - z * excess
        square = square - sd**2 * np.where(outside, 1 - beyond, beyond + 2 * np.abs(limit - anchor) / sd * excess)
    mean = np.sum(parts.weight * (anchor + shift), axis=2)
    scatter = np.maximum(square - shift**2, 0) + (anchor + shift - mean[..., None]) ** 2
    return np.clip(mean, lower, upper), np.sum(parts.weight * scatter, axis=2)


def moments_by_quadrature(law: Law, link: ContinuousLink, lower: float, upper: float) -> Moments:
    """Of any law, under any link, for limits on the latent scale.

    E f(Y) is f(c) plus the integral of f' times the tail probability, outward from a centre c to each limit.
    Gauss-Legendre nodes u are placed at the distances sd u / (1 - u), so that they reach any limit.
    """
    mean, variance = law.moments(latent=True)
    centre, sd = np.clip(mean, lower, upper)[..., None], np.sqrt(variance)[..., None]
    origin, (nodes, weights) = link.from_latent(centre), special.roots_sh_legendre(NODES)
    first, second = np.zeros((2, *mean.shape))
    for limit, side in ((lower, -1), (upper, 1)):
        reach = 1 - sd / (np.abs(limit - centre) + sd)
        u = reach * nodes
        latent, far = centre + side * sd * u / (1 - u), np.array(side * np.inf)
        log_tail = law.log_mass(latent, far) if side > 0 else law.log_mass(far, latent)
        y = link.from_latent(latent)
        inside = (y > link.support[0]) & (y < link.support[1])  # far out, y rounds to an end of the support
        log_slope = link.log_slope(np.where(inside, y, origin))
        with np.errstate(over="ignore"):
            mass = inside * np.exp(log_tail - log_slope) * weights * reach * sd / (1 - u) ** 2
            first += side * mass.sum(axis=2)
            second += 2 * np.sum(mass * np.abs(y - origin), axis=2)
    return origin[..., 0] + first, central(first, second)
