"""Geweke's (2004) joint-distribution test.

If the responses are drawn afresh from the model before each sweep, a right sampler leaves the prior unchanged.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from ..assembly.planning import build_plan
from ..engine.scheduler import Sweep
from ..model import Model
from ..responses.bounds import Bounds
from ..responses.censored import Censored
from ..results import Results
from .contract import fit_quietly


def run_on_own_responses(model: Model, draws: int, weight: float | None = None, thin: int = 1) -> Results:
    """A response that is censored on both sides is imputed from the model itself, in every pass.

    A `weight` for all rows sets how much they say, and leaves the priors as they were resolved.
    """
    spec = model._spec
    structure = spec.structure
    anything = np.full(spec.design.n_rows, np.inf)
    setting = structure.response.setting
    if weight is not None:
        setting = replace(setting, weights=np.full(len(anything), weight))
    unseen = Censored(structure.response.recorded, setting)
    unseen.bounds = Bounds(-anything, anything, np.zeros(len(anything)))
    structure.response = structure.context.response = unseen
    structure.context.summarized = False
    spec.sweep = Sweep(build_plan(structure))
    return fit_quietly(model, draws, thin=thin)


def below_quartiles(
    drawn: dict[str, np.ndarray], forward: dict[str, np.ndarray]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Indicators that compare whole laws, however heavy their tails. `drawn` has chains and draws first."""
    ours, theirs = {}, {}
    for name, values in forward.items():
        flat, chains = values.reshape(len(values), -1), drawn[name].reshape(*drawn[name].shape[:2], -1)
        for place in range(flat.shape[1]):
            for cut in np.unique(np.quantile(flat[:, place].astype(float), [0.25, 0.5, 0.75], method="lower")):
                label = f"P({name}{f'[{place}]' * (values.ndim > 1)} <= {cut:.3g})"
                ours[label], theirs[label] = chains[..., place] <= cut, flat[:, place] <= cut
    return ours, theirs
