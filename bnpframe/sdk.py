"""Everything a plugin may import. Nothing else is promised to plugins."""

from .deferred import model_columns, plot_axes
from .dist import Beta, Distribution, Gamma, HalfT, InverseGamma, Uniform
from .engine.jit import compiled
from .engine.plan import Phase, Plan
from .errors import BnpframeError, BnpframeWarning, did_you_mean, warn
from .protocols.binding import encode_hyperpriors
from .protocols.coef import Coefficients, CoefPrior, Gaussian, GaussianCoefPrior, verbatim
from .protocols.covariate_prior import CovariatePrior
from .protocols.kernel import Kernel
from .protocols.link import ContinuousLink, DiscreteLink
from .protocols.plugin import Hyper, option, support
from .protocols.prior import Prior, Term
from .protocols.stick_prior import StickPrior
from .protocols.transform import Column, ColumnName, Memory, Numbers, column_transform
from .protocols.urn_prior import UrnPrior
from .registry import hookimpl
from .updates.bundles import Array, Rng
from .updates.coefficients import select_and_draw
from .updates.hyper import log_hyperprior
from .updates.linalg import draw_gaussian
from .updates.polya_gamma import polya_gamma
from .updates.retag import Mixture, try_tags, weigh_partition
from .updates.special import log_logistic, log_normal_between, log_normal_cdf, log_rising
from .updates.variates import draw_gamma, inverse_gaussian, truncated_normal

__all__ = [
    "Array",
    "Beta",
    "BnpframeError",
    "BnpframeWarning",
    "CoefPrior",
    "Coefficients",
    "Column",
    "ColumnName",
    "ContinuousLink",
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
    "Uniform",
    "UrnPrior",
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
    "option",
    "plot_axes",
    "polya_gamma",
    "select_and_draw",
    "support",
    "truncated_normal",
    "try_tags",
    "verbatim",
    "warn",
    "weigh_partition",
]
