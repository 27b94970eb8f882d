"""Quick checks that a plugin's functions describe one law. `bnpframe.testing` has the thorough ones."""

import math

import numpy as np

from ..engine.jit import FLOAT, INT, call
from ..errors import BnpframeError
from . import noise
from .binding import bind, learnt, refuse_self, title, typical_options
from .covariate_prior import CovariatePrior
from .plugin import Plugin
from .urn_prior import UrnPrior

ERRORS = (0.3, 1.0, 2.5)
"""Where a law of errors is probed: in its centre, its shoulder and its tail."""

TOLERANCE = 1e-4
"""Wide enough for a cdf that is itself an approximation."""


def check_coherent(plugin: Plugin) -> None:
    if isinstance(plugin, noise.Noise) and plugin.normal_mixture:
        _check_noise(plugin)
    if isinstance(plugin, UrnPrior) and hasattr(plugin, "log_v") and learnt(plugin):
        _check_log_v(plugin)
    if isinstance(plugin, CovariatePrior) and hasattr(plugin, "add_log_weight"):
        refuse_self(type(plugin).add_log_weight, f"add_log_weight() of {title(plugin)}")


def _check_noise(plugin: noise.Noise) -> None:
    """Every scale mixture of normals is symmetric, and the samplers and the predictions rely on it."""
    options = typical_options(plugin, np.random.default_rng(0))
    for error in ERRORS:
        below, above = (math.exp(call(noise.log_cdf(plugin).function, e, options)) for e in (-error, error))
        sides = {"the chance beyond": (below, 1 - above)}
        if hasattr(plugin, "log_pdf"):
            left, right = (call(noise.log_pdf(plugin).function, e, options) for e in (-error, error))
            sides = {"log_pdf at": (left, right)} | sides
        for what, (left, right) in sides.items():
            if not np.isclose(left, right, atol=TOLERANCE):
                raise BnpframeError(
                    f"The errors of {title(plugin)} are not symmetric: {what} {-error:g} is {left:.4g}, and "
                    f"{what} {error:g} is {right:.4g}. So they are no scale mixture of normals. For a skewed law, "
                    "set normal_mixture = False, and define log_sf and law in place of draw_precision and scales."
                )
        if plugin.gaussian and abs(below - math.erfc(error / math.sqrt(2)) / 2) > TOLERANCE:
            raise BnpframeError(
                f"The errors of {title(plugin)} would be taken for standard normal, but log_cdf says otherwise. "
                "Set gaussian = False, and define draw_precision and scales."
            )


def _check_log_v(prior: UrnPrior) -> None:
    """V(n + 1, k + 1) / V(n + 1, k) is the weight of opening a cluster, where that of joining one is size - d.

    `log_v` may leave out factors that are free of the options, so two settings of them are compared.
    """
    n, k = 8, 1
    join, open = prior._urn()
    log_v = bind(prior, "log_v", FLOAT, INT, INT).function
    rng = np.random.default_rng(0)
    gaps = []
    for options in (prior._vector(typical_options(prior, rng), n + 1) for _ in range(2)):
        slope = call(join.function, 2, n, k, options) - call(join.function, 1, n, k, options)
        opening = call(open.function, n, k, options)
        if min(slope, opening) <= 0:
            return
        gaps.append(call(log_v, n + 1, k + 1, options) - call(log_v, n + 1, k, options) - math.log(opening / slope))
    if abs(gaps[0] - gaps[1]) > TOLERANCE:
        raise BnpframeError(
            f"log_v() of {title(prior)} is not that of its join() and open(), so its options would be learnt wrongly. "
            "If it is inherited, write it anew or subclass UrnPrior, which needs none."
        )
