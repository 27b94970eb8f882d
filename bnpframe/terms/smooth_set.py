"""All the smooths of one side of a model, the mean's or the scale's, which are drawn with its linear coefficients."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from ..draws.posterior import Posterior, Quantity, entries
from ..draws.records import Draws
from ..engine.plan import Phase, Plan, Variable
from ..samplers.smooths import curves
from .base import AdditiveTerm
from .smooth import Smooth


class CurveSet:
    """With no smooths it adds nothing."""

    def __init__(self, terms: Sequence[AdditiveTerm], on_scale: bool) -> None:
        self.smooths = [term for term in terms if isinstance(term, Smooth) and term.on_scale == on_scale]
        self.owners = [smooth for smooth in self.smooths for _ in smooth.curves]
        self.scope = "sigma.curves" if on_scale else "curves"
        self.name = "sigma_smooth" if on_scale else "smooth"
        self.section, self.label = ("Log scale", "edf of sigma's {}") if on_scale else ("Smooths", "edf of {}")

    def declare(self, plan: Plan) -> "CurveSteps":
        own, linear = plan.scope("curves"), Plan(parent=plan)
        if not self.smooths:
            return CurveSteps(plan, None)
        self._declare_arrays(own)
        linear.constant(**{name: own[f"linear_{name}"] for name in ("beta", "gram", "score")})
        return CurveSteps(linear, own)

    def _declare_arrays(self, plan: Plan) -> None:
        edges = np.cumsum([self.smooths[0].first, *(owner.basis.size for owner in self.owners)])
        p, count, sd_scale = edges[0], len(self.owners), self.smooths[0].sd_scale
        plan.constant(edges=edges, sd_scale=sd_scale, whole_reach=np.ones(1))
        plan.state(sds=np.ones(count), degrees=np.zeros(count), sds_first=np.zeros(1, np.int64), reach=np.ones(1))
        plan.state(linear_beta=np.zeros(p), linear_gram=np.zeros((p, p)), linear_score=np.zeros(p))
        plan.state(system=np.zeros((edges[-1] + 2, edges[-1] - p)))
        plan.step(curves.count_degrees, Phase.KEEP)
        plan.keep("sds", "degrees")

        def start(arrays: Mapping[str, Any], rng: np.random.Generator) -> None:
            arrays["sds"][:] = sd_scale * rng.uniform(0.1, 1, count)

        plan.start(start)

    def degrees(self, draws: Draws) -> np.ndarray:
        """Draws x curves: the effective degrees of freedom, with the linear ones."""
        if not self.smooths:
            return np.zeros((1, 0))
        return draws[f"{self.scope}.degrees"] + [owner.linear_degrees for owner in self.owners]

    def report(self, draws: Draws, posterior: Posterior) -> None:
        if self.smooths:
            posterior.coords[self.name] = [curve for smooth in self.smooths for curve in smooth.curves]
            posterior.add(f"{self.name}_edf", self.degrees(draws), self.name)
            posterior.add(f"{self.name}_sd", draws[f"{self.scope}.sds"], self.name)

    def quantities(self, posterior: xr.Dataset) -> list[Quantity]:
        found = entries(self.section, posterior[f"{self.name}_edf"]) if self.smooths else []
        return [replace(quantity, label=self.label.format(quantity.label)) for quantity in found]


@dataclass(frozen=True)
class CurveSteps:
    linear: Plan
    """A plan whose `beta`, `gram` and `score` are those of the linear coefficients alone."""
    own: Plan | None

    @property
    def changed(self) -> list[Variable]:
        """What a refusal of the steps must put back, beside the whole `beta`."""
        return [self.own["sds"], self.own["linear_beta"]] if self.own else []

    @contextmanager
    def summed_out(self, reach: Variable | None) -> Iterator[None]:
        """Around the step that draws the linear coefficients. `reach` is given if that is only a proposal."""
        if self.own:
            given = Plan(parent=self.own)
            given.constant(given_reach=reach or self.own["whole_reach"])
            given.step(curves.sum_out_curves, Phase.EFFECTS)
        yield
        if self.own:
            self.own.step(curves.draw_curves, Phase.EFFECTS)
