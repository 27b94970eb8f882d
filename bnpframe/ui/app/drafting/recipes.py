"""Models by name. Each is only a setting of the Model tab's other controls."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from ....formula import ROWS


@dataclass(frozen=True)
class Choice:
    """A plugin's name, and the text of the options that were given."""

    name: str
    options: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Recipe:
    title: str
    use: str
    prior: Choice = Choice("normal")
    coef: Choice = Choice("normal")
    kernel: str = ""
    errors: Mapping[str, str] = field(default_factory=dict)
    """The kernel's options. Like `kernel`, they apply only where the response is continuous."""
    shape: Literal["", "smooths", "trees", "intercepts"] = ""
    """What it makes of the formula's terms."""
    needs: tuple[Literal["groups", "weights"], ...] = ()


ROW_INTERCEPTS = f"(1 | {ROWS})"
_DP, _COMMON = Choice("dp"), {"heteroscedastic": "false"}
_KNOWN_VARIANCES = {"sigma2": "1"}

RECIPES = {
    "linear": Recipe(
        "Linear or generalized linear",
        "The usual regression for this kind of response. Start here, and compare the others with it.",
    ),
    "multilevel": Recipe(
        "Multilevel (2- or 3-level HLM)",
        "For rows within groups, such as pupils in schools, whose effects are normal.",
        needs=("groups",),
    ),
    "robust": Recipe(
        "Robust regression", "For a numeric response with outliers, which it gives less weight.", kernel="student_t"
    ),
    "quantile": Recipe(
        "Linear quantile regression",
        "For the effects on one quantile of a numeric response. The kernel's tau says which, and 0.5 is the median.",
        kernel="asymmetric_laplace",
    ),
    "skewed": Recipe(
        "Regression with skewed errors", "For a numeric response with one tail longer.", kernel="skew_normal"
    ),
    "selection": Recipe(
        "Variable selection",
        "For many covariates of which few matter. It gives each one's probability of being in the model.",
        coef=Choice("spike_slab"),
    ),
    "additive": Recipe(
        "Additive (smooth curves)",
        "For effects that bend. Each numeric covariate gets a curve whose smoothness is learnt.",
        shape="smooths",
    ),
    "trees": Recipe(
        "Regression trees (BART)",
        "For prediction from many covariates, whose curves and interactions are not known.",
        shape="trees",
    ),
    "intercepts": Recipe(
        "Mixture of random intercepts",
        "For common slopes, with errors or group effects that are skewed or have several modes.",
        _DP,
        errors=_COMMON,
        shape="intercepts",
    ),
    "polya_tree": Recipe(
        "P\N{LATIN SMALL LETTER O WITH ACUTE}lya tree",
        "For errors or group effects of any continuous shape, centred on the normal, with no clusters.",
        Choice("polya_tree"),
    ),
    "anova_ddp": Recipe(
        "ANOVA-linear DDP",
        "For rows or groups that fall into hidden classes, each with its own coefficients and all with one variance.",
        _DP,
        errors=_COMMON,
    ),
    "regressions": Recipe(
        "Mixture of linear regressions",
        "For hidden classes that differ in their coefficients and in their spread.",
        _DP,
        errors={"heteroscedastic": "true"},
    ),
    "finite": Recipe(
        "Mixture of finite mixtures",
        "For hidden classes whose number is the question. It makes fewer tiny clusters than a Dirichlet process.",
        Choice("mfm"),
    ),
    "density": Recipe(
        "Density estimation", "For the distribution of the response alone. Leave the covariates empty.", _DP
    ),
    "general_ddp": Recipe(
        "General DDP (logit sticks)",
        "For a response whose whole distribution changes shape with the covariates, as in quantile regression.",
        Choice("logit_sticks"),
    ),
    "probits": Recipe(
        "Infinite homoscedastic probits",
        "The mixture of Karabatsos and Walker, whose number of modes follows the covariates.",
        Choice("infinite_probits"),
        errors=_COMMON,
    ),
    "heteroscedastic_probits": Recipe(
        "Infinite heteroscedastic probits",
        "The same, where the covariates also set how many components a row spreads over.",
        Choice("infinite_probits", {"weight_heteroscedastic": "true"}),
    ),
    "meta": Recipe(
        "Meta-analysis",
        "For studies' effects of known variance. The group is the study, and the weights are 1 over the variance.",
        errors=_KNOWN_VARIANCES,
        needs=("groups", "weights"),
    ),
    "meta_dp": Recipe(
        "Meta-analysis, nonparametric",
        "The same, for true effects that may be skewed, clustered or outlying.",
        _DP,
        errors=_KNOWN_VARIANCES,
        needs=("groups", "weights"),
    ),
}
SET_BY_RECIPES = {option for recipe in RECIPES.values() for option in recipe.errors}
"""A kernel's other options are the user's, and outlast a change of named model."""
