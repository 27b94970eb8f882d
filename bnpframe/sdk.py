"""Everything a plugin may import. Nothing else is promised to plugins."""

from typing import Any

import pandas as pd

from .dist import Beta, Distribution, Gamma, HalfT, InverseGamma, Uniform
from .engine.jit import compiled
from .engine.plan import Phase, Plan
from .errors import BnpframeError, BnpframeWarning, did_you_mean, warn
from .protocols.binding import encode_hyperpriors
from .protocols.cell_prior import CellPrior
from .protocols.coef import Coefficients, CoefPrior, Gaussian, GaussianCoefPrior, verbatim
from .protocols.count_kernel import CountKernel
from .protocols.covariate_prior import CovariatePrior
from .protocols.kernel import Kernel
from .protocols.link import ContinuousLink, DiscreteLink
from .protocols.plugin import Hyper, option, support
from .protocols.prior import Prior, Term
from .protocols.stick_prior import StickPrior
from .protocols.transform import Column, ColumnName, Memory, Numbers, column_transform
from .protocols.urn_prior import UrnPrior
from .registry import hookimpl
from .samplers.arrays import Array, Rng
from .samplers.gaussian.coefficients import select_and_draw, select_reversibly
from .samplers.hyperparameters import log_hyperprior
from .samplers.linalg import draw_gaussian
from .samplers.polya_gamma import polya_gamma
from .samplers.special import (
    apply_log_logistic,
    apply_logistic,
    log_logistic,
    log_normal_between,
    log_normal_cdf,
    log_rising,
    normal_tails,
    quick_exp,
    quick_log1p,
)
from .samplers.sticks.collapsed_reallocation import Mixture, try_tags, weigh_partition
from .samplers.sticks.window import multiply_columns
from .samplers.sticks.window_hmc import Trajectory, choose_window, move_window
from .samplers.variates import draw_gamma, inverse_gaussian, truncated_normal

__all__ = [
    "Array",
    "Beta",
    "BnpframeError",
    "BnpframeWarning",
    "CellPrior",
    "CoefPrior",
    "Coefficients",
    "Column",
    "ColumnName",
    "ContinuousLink",
    "CountKernel",
    "CovariatePrior",
    "DiscreteLink",
    "Distribution",
    "Gamma",
    "Gaussian",
    "GaussianCoefPrior",
    "HalfT",
    "Hyper",
    "InverseGamma",
    "Kernel",
    "Memory",
    "Mixture",
    "Numbers",
    "Phase",
    "Plan",
    "Prior",
    "Rng",
    "StickPrior",
    "Term",
    "Trajectory",
    "Uniform",
    "UrnPrior",
    "apply_log_logistic",
    "apply_logistic",
    "choose_window",
    "column_transform",
    "compiled",
    "did_you_mean",
    "draw_gamma",
    "draw_gaussian",
    "encode_hyperpriors",
    "hookimpl",
    "inverse_gaussian",
    "log_hyperprior",
    "log_logistic",
    "log_normal_between",
    "log_normal_cdf",
    "log_rising",
    "model_columns",
    "move_window",
    "multiply_columns",
    "normal_tails",
    "option",
    "plot_axes",
    "polya_gamma",
    "quick_exp",
    "quick_log1p",
    "select_and_draw",
    "select_reversibly",
    "support",
    "truncated_normal",
    "try_tags",
    "verbatim",
    "warn",
    "weigh_partition",
]


# These import what they need when called, so that finding plugins stays quick.
def model_columns(data: pd.DataFrame, formula: str) -> pd.DataFrame:
    """The columns of a right-hand side such as "a * b", less the intercept, with NaN in the incomplete rows."""
    from .formula import model_columns

    return model_columns(data, formula)


def plot_axes(ax: Any = None, size: tuple[float, float] = (6.4, 4.2)) -> tuple[Any, Any]:
    """The figure and axes to draw on: the caller's `ax`, or else new ones in the style of bnpframe's plots."""
    from .views.plots.style import axes

    return axes(ax, size=size)
