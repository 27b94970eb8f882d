"""The arrays and steps of a response that no latent variable brings to the waist. Its terms move by Metropolis."""

import numpy as np

from ..dist import Distribution
from ..engine.plan import Phase, Plan
from ..protocols import row_likelihood
from ..protocols.binding import declare_parameters
from ..protocols.plugin import Plugin
from ..protocols.row_likelihood import RowLikelihood
from ..samplers.metropolis import rows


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
