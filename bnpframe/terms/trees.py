"""`bart()`: a sum of soft regression trees, added to eta or to the log of the errors' scale."""

import math
from collections.abc import Callable, Mapping
from numbers import Integral
from typing import Any

import numpy as np
import xarray as xr

from ..draws.posterior import Posterior, Quantity
from ..draws.records import Draws
from ..engine.plan import Phase, Plan, contents
from ..errors import BnpframeError
from ..formula import INTERCEPT, Design, FunctionSpelling
from ..protocols import row_likelihood
from ..protocols.coef import verbatim
from ..protocols.resolved import Resolved
from ..samplers.trees import declaration, priors, rows, steps, storage
from ..samplers.trees.simulation import draw_forest
from .bar import BarTerm
from .base import AskedRows, CoefficientStep, Context, Drawn
from .function import Function, FunctionTerm, as_drawn, call_scope, mentions
from .normal_effects import NormalEffects
from .tree_bins import Binning

TREES, SCALE_TREES, MOST_TREES = 50, 20, 2000
"""Soft trees need fewer than the 200 that are usual for hard ones."""

LOG_SCALE_SD = 0.5
"""The scale of the prior on a forest's sd, where it is the log of the errors' scale."""

LISTED_COVARIATES = 20
"""In the summary."""

FULL = 0.95
"""Of the room for branches."""

ROUGH_STEPS, MOST_ROUGH_COLUMNS = 6, 300
"""Of the additive fit from which default priors take their units."""


def _shares(counts: np.ndarray) -> np.ndarray:
    return counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)


class Forest(FunctionTerm):
    spelling = FunctionSpelling("bart", "Write bart(x, z), or bart(.) for every column.", options=("trees",))

    @classmethod
    def rough_basis(cls, design: Design, place: int, resolved: Resolved) -> np.ndarray:
        call = design.calls[place]
        x = Binning.learn(call, resolved.scope(call_scope(place)))(call.arguments)
        each = min(ROUGH_STEPS, max(1, MOST_ROUGH_COLUMNS // len(x.bins)))
        ramps = [
            np.clip(bins[:, None] * (each / (count - 1)) - np.arange(each), 0, 1)
            for bins, count in zip(x.bins[:MOST_ROUGH_COLUMNS], x.n_bins, strict=False)
        ]
        basis = np.hstack(ramps)
        return basis - basis.mean(axis=0)

    def __init__(self, context: Context, place: int) -> None:
        super().__init__(context, place)
        self.binning = Binning.learn(self.call, self.resolved)
        self.names = [column.name for column in self.call.arguments]
        usual = SCALE_TREES if self.on_scale else TREES
        self.n_trees = self.resolved.value("trees", lambda: self._read_trees(self.call.options.get("trees", usual)))
        self.extra_cost = self.n_trees / 10
        self.sd = self.resolved.value("sd", lambda: LOG_SCALE_SD if self.on_scale else context.response.pilot.spread)
        """The scale of the half-t prior on the sd of the sum of the trees."""
        calls = context.design.calls[:place]
        earlier = sum(call.function == self.call.function and call.on_scale == self.on_scale for call in calls)
        self.variable = "sigma_" * self.on_scale + "split_share" + f"_{earlier + 1}" * bool(earlier)

    def _read_trees(self, trees: Any) -> int:
        if isinstance(trees, bool) or not isinstance(trees, Integral) or not 1 <= int(trees) <= MOST_TREES:
            raise BnpframeError(f"In {self.call.text}, trees= must be a whole number from 1 to {MOST_TREES:,}.")
        return int(trees)

    @property
    def leaf_scale(self) -> float:
        return self.sd / math.sqrt(self.n_trees)

    # Sampling

    def declare(self, plan: Plan, fixed: CoefficientStep) -> Callable[[], None]:
        own = plan.scope(self.scope)
        declaration.declare(own, self.binning(self.call.arguments), self.n_trees, self.leaf_scale)
        own.keep("stored", bulky=True)
        own.keep("centre", "part_mean", "covariate_counts", "leaf_sd")

        def start(arrays: Mapping[str, Any], rng: np.random.Generator) -> None:
            arrays["leaf_sd"][0] *= rng.uniform(0.3, 1.0)

        own.start(start)
        return lambda: self._add_steps(own)

    def _add_steps(self, plan: Plan) -> None:
        if self.context.response.conjugate:
            plan.constant(kind=rows.NORMAL_SCALE if self.on_scale else rows.NORMAL_MEAN)
            plan.constant(expansion=row_likelihood.UNUSED_ROWS, data=np.zeros((3, 0)), options=np.zeros(0))
        else:
            plan.constant(kind=rows.OTHER_SCALE if self.on_scale else rows.OTHER_MEAN)
            plan.constant(expansion=plan["expand_rows"], data=plan["row_data"], options=plan["observation_options"])
        bar = self._rival_bar()
        declaration.declare_groups(plan, *((bar.design.codes, len(bar.design.levels)) if bar else ()))
        plan.step(steps.read_scale_rows if self.on_scale else steps.read_mean_rows, Phase.EFFECTS)
        if bar:
            theirs = contents(plan).variables
            plan.constant(**{name: theirs[f"{bar.scope}.{name}"] for name in ("atoms", "cov_inverse", "term_part")})
            plan.step(rows.open_groups, Phase.EFFECTS)
        plan.step(steps.move_trees, Phase.EFFECTS)
        plan.step(steps.refresh_scale if self.on_scale else steps.refresh_predictor, Phase.EFFECTS)
        if bar:
            plan.step(rows.redraw_groups, Phase.EFFECTS)
        for step in (priors.take_census, priors.draw_leaf_sd, priors.draw_depth_power, priors.draw_rule_prior):
            plan.step(step, Phase.HYPER)
        plan.step(storage.store_forest, Phase.KEEP)

    def _rival_bar(self) -> BarTerm | None:
        """The term of normal group intercepts that the trees could best mimic. Their moves sum those intercepts out."""
        if self.on_scale or not self.context.response.conjugate:
            return None
        bins = self.binning(self.call.arguments).bins

        def share_between_groups(bar: BarTerm) -> float:
            codes = bar.design.codes
            sizes = np.maximum(np.bincount(codes), 1)
            return max((np.bincount(codes, row) / sizes)[codes].var() / (row.var() or 1) for row in bins)

        bars = [bar for bar in NormalEffects.find(self.context) if bar.design.z.has_intercept]
        return max((bar for bar in bars if not bar.design.over_rows), key=share_between_groups, default=None)

    def draw_from_prior(self, sigma2: float, rng: np.random.Generator) -> Drawn:
        x = self.binning(self.call.arguments)
        while True:
            values = storage.evaluate_forests(x, draw_forest(x, self.n_trees, self.leaf_scale, rng)[None])[0]
            values -= values.mean() * self.on_scale
            if not self.on_scale or np.abs(values).max() <= rows.SCALE_FOREST_LIMIT:
                return as_drawn(values, self.on_scale)

    # The model in words

    def sections(self) -> dict[str, list[str]]:
        centred = ", less its mean" * self.on_scale
        return {
            f"Trees {self.label}": [
                f"{verbatim(self.call.text)} = {verbatim(f'a sum of {self.n_trees} trees with soft splits{centred}')}",
                f"leaf ~ Normal(0, sd^2 / {self.n_trees})",
                f"sd ~ HalfT({priors.SD_DF:g}, {self.sd:.4g})",
            ]
        }

    def facts(self) -> list[tuple[str, str]]:
        return [("Trees of the scale" if self.on_scale else "Trees", str(self.n_trees))]

    # The posterior

    def obscures(self, coefficient: str) -> bool:
        """The intercept is reported with the trees' mean, and so is as sure as the other coefficients."""
        if coefficient != INTERCEPT:
            return super().obscures(coefficient)
        return any(self.obscures(name) for name in self.context.fixed_matrix.columns if name != INTERCEPT)

    def add_means(self, draws: Draws, coefficients: np.ndarray) -> None:
        """The data see only the sum of the intercept and the trees' mean."""
        if self.context.fixed_matrix.has_intercept and not self.on_scale:
            coefficients[:, 0] += draws[f"{self.scope}.part_mean"][:, 0]

    def report(self, draws: Draws, posterior: Posterior) -> None:
        counts, axis = draws[f"{self.scope}.covariate_counts"], self.variable.replace("share", "covariate")
        posterior.coords[axis] = np.array(self.names, dtype=str)
        posterior.add(self.variable, _shares(counts), axis)

    def quantities(self, draws: Draws, posterior: xr.Dataset) -> list[Quantity]:
        """Many forests make one function, so the verdict does not rest on their shapes."""
        return []

    def findings(self, draws: Draws) -> list[str]:
        counts = draws[f"{self.scope}.covariate_counts"]
        shares = _shares(counts).mean(axis=0)
        order = np.argsort(-shares, kind="stable")
        listed = ", ".join(f"{self.names[j]} {shares[j]:.0%}" for j in order[:LISTED_COVARIATES])
        rest = f", and others in posterior[{self.variable!r}]" * (len(order) > LISTED_COVARIATES)
        found = [f"Share of the splits of {self.label}: {listed}{rest}."] * (len(order) > 1)
        if counts.sum(axis=1).mean() > FULL * declaration.most_branches(self.n_trees):
            found.append(f"The trees of {self.label} are as large as they may be. More trees= may predict better.")
        return found

    # New rows

    def steps_in(self, covariate: str) -> bool:
        return any(mentions(name, covariate) for name in self.names)

    def stride(self, asked: AskedRows) -> int:
        return asked.draws.stride(f"{self.scope}.stored")

    def function(self, asked: AskedRows, positions: np.ndarray) -> Function:
        forests = asked.draws.take(f"{self.scope}.stored", positions)
        centre = asked.draws.take(f"{self.scope}.centre", positions)[:, :1]
        return lambda call: (storage.evaluate_forests(self.binning(call.arguments), forests) - centre).T
