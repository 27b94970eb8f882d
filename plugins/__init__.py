"""The built-in plugins. They register as any other package would."""

from typing import Any

from bnpframe.sdk import CoefPrior, ContinuousLink, CountKernel, DiscreteLink, Kernel, Prior, hookimpl

from .coefs import conjugate, spike_slab
from .coefs import normal as normal_coefs
from .kernels import asymmetric_laplace, gumbel, laplace, logistic, negative_binomial, poisson, skew_normal, student_t
from .kernels import normal as normal_kernel
from .links import cloglog, identity, log, logit, ordered_cloglog, ordered_logit, ordered_probit, probit
from .priors import (
    beta_two,
    dp,
    geometric,
    infinite_probits,
    logit_sticks,
    mfm,
    nig,
    normal,
    pitman_yor,
    polya_tree,
    stable,
)
from .transforms import TRANSFORMS


@hookimpl
def bnpframe_priors() -> dict[str, type[Prior]]:
    return {
        "normal": normal.Normal,
        "dp": dp.DirichletProcess,
        "pitman_yor": pitman_yor.PitmanYor,
        "stable": stable.NormalizedStable,
        "beta_two": beta_two.BetaTwo,
        "geometric": geometric.GeometricWeights,
        "nig": nig.NormalizedInverseGaussian,
        "mfm": mfm.FiniteMixture,
        "polya_tree": polya_tree.PolyaTree,
        "infinite_probits": infinite_probits.InfiniteProbits,
        "logit_sticks": logit_sticks.LogitSticks,
    }


@hookimpl
def bnpframe_coefs() -> dict[str, type[CoefPrior]]:
    return {"normal": normal_coefs.Normal, "conjugate": conjugate.Conjugate, "spike_slab": spike_slab.SpikeSlab}


@hookimpl
def bnpframe_kernels() -> dict[str, type[Kernel | CountKernel]]:
    return {
        "normal": normal_kernel.Normal,
        "student_t": student_t.StudentT,
        "laplace": laplace.Laplace,
        "logistic": logistic.Logistic,
        "gumbel": gumbel.Gumbel,
        "skew_normal": skew_normal.SkewNormal,
        "asymmetric_laplace": asymmetric_laplace.AsymmetricLaplace,
        "poisson": poisson.Poisson,
        "negative_binomial": negative_binomial.NegativeBinomial,
    }


@hookimpl
def bnpframe_links() -> dict[str, type[ContinuousLink | DiscreteLink]]:
    return {
        "identity": identity.Identity,
        "log": log.Log,
        "probit": probit.Probit,
        "logit": logit.Logit,
        "cloglog": cloglog.Cloglog,
        "ordered_probit": ordered_probit.OrderedProbit,
        "ordered_logit": ordered_logit.OrderedLogit,
        "ordered_cloglog": ordered_cloglog.OrderedCloglog,
    }


@hookimpl
def bnpframe_transforms() -> dict[str, Any]:
    return TRANSFORMS
