"""The arrays and steps of a response that no latent variable brings to the waist. Its terms move by Metropolis."""

import numpy as np

from ..dist import Distribution
from ..engine.plan import Phase, Plan
from ..protocols import noise, row_likelihood
from ..protocols.binding import declare_parameters, typical_options
from ..protocols.coef import declare_intercept_prior
from ..protocols.plugin import Plugin
from ..protocols.row_likelihood import RowLikelihood
from ..samplers.metropolis import rows, shapes

KNOTS = 60
"""Values of an option at which the errors' mean and sd are tabulated."""


def declare(plan: Plan, likelihood: RowLikelihood, shaped_by: Plugin, n_rows: int) -> None:
    """`shaped_by` is the kernel or link whose options the likelihood takes. The caller declares `row_data`."""
    own = plan.scope("kernel")
    declare_parameters(shaped_by, own)
    plan.constant(observation_options=own["options"], kernel_hyperpriors=own["hyperpriors"])
    plan.constant(row_likelihood=likelihood.value, row_expansion=likelihood.expansion, expand_rows=likelihood.all_rows)
    plan.state(row_precisions=np.ones(n_rows), expanded=np.zeros((2, n_rows)))
    plan.state(target=np.zeros(n_rows), precision=np.ones(n_rows))


def as_row_data(*columns: np.ndarray) -> np.ndarray:
    data = np.zeros((3, len(columns[0])))
    data[: len(columns)] = columns
    return data


def add_steps(plan: Plan, shaped_by: Plugin, counts: np.ndarray | None = None) -> None:
    rows.declare(plan, len(plan["precision"].value))
    if any(isinstance(value, Distribution) for value in shaped_by.parameters().values()):
        distinct = np.zeros((2, 0)) if counts is None else np.array(np.unique(counts, return_counts=True), dtype=float)
        plan.constant(log_constant=row_likelihood.left_out(shaped_by), distinct_counts=distinct)
        plan.step(rows.learn_options, Phase.HYPER, hyperpriors="kernel_hyperpriors")


def add_shape_step(plan: Plan, kernel: noise.Noise, has_intercept: bool, learns_scale: bool) -> None:
    """The coefficients must have a normal prior."""
    own, moments = plan.scope("shape"), _shape_moments(kernel)
    own.constant(shape_moments=moments, shifts=has_intercept, scales=learns_scale)
    declare_intercept_prior(own, has_intercept)
    own.state(old_options=np.zeros(len(moments)))
    own.step(shapes.learn_shape, Phase.HYPER)


def _shape_moments(kernel: noise.Noise) -> np.ndarray:
    """As `shapes.Shape` has them. Each option's curves are taken with the others at typical values, and they add up."""
    rng = np.random.default_rng(0)
    typical = typical_options(kernel, rng)
    table = np.zeros((len(typical), 3, KNOTS))
    table[:, shapes.OPTION] = np.arange(KNOTS)
    counted = False
    for place, value in enumerate(kernel.parameters().values()):
        if isinstance(value, Distribution):
            options = np.tile(typical, (KNOTS + 1, 1))
            options[1:, place] = np.quantile([value.draw(rng) for _ in range(1000)], np.linspace(0, 1, KNOTS))
            law = noise.error_law(kernel, options)
            centre, size = (
                (law.mean(), law.std()) if kernel.has_moment(2) else (law.median(), np.ptp(law.interval(0.7), 0))
            )
            curves = np.nan_to_num([centre, np.log(size)], posinf=0, neginf=0)
            table[place] = [options[1:, place], *(curves[:, 1:] - counted * curves[:, :1])]
            counted = True
    return table
