"""Ordinary random effects: each unit has an atom of its own, and G is N(0, T)."""

from itertools import combinations

import numpy as np
import xarray as xr

from ..draws.posterior import Quantity
from ..draws.records import Draws
from ..engine.plan import Plan
from ..protocols.access import prior_plan
from ..protocols.cell_prior import is_mixture
from ..protocols.prior import Prior
from .bar import BarTerm
from .gaussian_block import GaussianBlock

MOST_CORRELATED = 4
"""The summary lists correlations for terms with at most this many coefficients."""


class NormalEffects(BarTerm):
    @classmethod
    def serves(cls, prior: Prior) -> bool:
        return not is_mixture(prior)

    def declare_units(self, root: Plan, plan: Plan) -> None:
        plan.constant(slot=self.design.codes, labels=np.arange(self.info.n_units), effect=plan["atoms"])

    def add_prior(self, block: GaussianBlock) -> None:
        self.prior.build(prior_plan(block.plan, self.prior, clusters=False), self.info)

    def spread_quantities(self, draws: Draws, posterior: xr.Dataset) -> list[Quantity]:
        sds, names, blocks = self.base_sds(posterior, "sd"), self.columns, self.covariance.blocks
        if not sds or len(names) > MOST_CORRELATED:
            return sds
        cov = posterior[f"cov{self.suffix}"].values
        return sds + [
            Quantity(self.section, f"corr[{names[a]}, {names[b]}]", cov[..., a, b] / (sds[a].draws * sds[b].draws))
            for a, b in combinations(range(len(names)), 2)
            if blocks[a] == blocks[b]
        ]
