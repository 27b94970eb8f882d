"""Priors whose weights depend on covariates."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ..engine.jit import Callback
from ..engine.plan import Phase, Plan, host
from ..samplers.partitions import random_measure
from ..samplers.sticks import allocation, collapsed_reallocation, window_hmc
from .binding import title
from .coef import verbatim
from .plugin import shared_option
from .prior import Prior, Term
from .stick_prior import ADD_LOG_WEIGHT


@dataclass(frozen=True)
class CovariatePrior(Prior, ABC):
    """A mixture over rows whose weights w_j(x) are numbered by whole numbers j, the clusters' *tags*.

    Define the compiled function `add_log_weight(tag, start, out, weight_table)`, which adds log w_tag(x) to `out`
    for the rows from `start` on. In `build`, declare `weight_table`, add a step that fills it and that draws a tag
    for each row into `offers`, and then call `allocate`.
    """

    on: str | None = shared_option("a right-hand-side formula for the weights; by default the model's covariates")

    clusters: ClassVar[bool] = True
    mixes: ClassVar[str | None] = "all"
    least_tag: ClassVar[float] = -math.inf
    add_log_weight: ClassVar[Any]

    def allocate(self, plan: Plan, term: Term) -> None:
        """Add the steps that allocate the rows, and declare what a step needs to take a `Mixture`."""
        host(plan).constant(weight_table=plan["weight_table"], offers=plan["offers"])
        plan = host(plan)
        owner = f"add_log_weight() of {title(self)}"
        plan.constant(add_log_weight=Callback(type(self).add_log_weight, ADD_LOG_WEIGHT, owner))
        plan.constant(least_tag=float(self.least_tag))
        collapsed_reallocation.declare(plan, term.n_units)
        plan.step(allocation.allocate_tagged, term.allocation)
        plan.step(random_measure.complete_tags, Phase.KEEP)

    @staticmethod
    def declare_trajectory(plan: Plan, on: np.ndarray, predictors: int | None, steps: int) -> int:
        """Declare what a step needs to take a `Trajectory` of so many leapfrog steps.

        The weights depend on this many linear predictors in the columns of `on`, or with None on one for each tag.
        Returns the most tags that a window can hold.
        """
        window_hmc.declare(host(plan), on, predictors or window_hmc.MOST_TAGS, steps)
        return window_hmc.MOST_TAGS

    @staticmethod
    def describe_on(term: Term, standardized: bool) -> str:
        """A remark for `describe` that names the weights' covariates."""
        return verbatim(f", where x holds {', '.join(term.on_names[:12])}{', standardized' if standardized else ''}")

    @abstractmethod
    def weights(
        self, kept: Mapping[str, np.ndarray], tags: np.ndarray, on: np.ndarray, term: Term
    ) -> tuple[np.ndarray, np.ndarray]:
        """The weights of `tags` (draws x clusters) at the rows of `on`, as rows x draws x clusters.

        Also, for each row and draw, roughly the chance that two draws from all the other tags would tie.
        `kept` holds the arrays that `build` kept, draws first; a ragged one is padded with zeros.
        """
