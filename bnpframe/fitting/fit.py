"""A model together with its draws."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np
import xarray as xr

from ..assembly.specification import Specification
from ..draws.posterior import Posterior
from ..draws.records import Draws
from ..engine.run import Run
from ..errors import BnpframeError, did_you_mean
from ..protocols.binding import title
from ..protocols.cell_prior import is_mixture
from ..terms.bar import BarTerm
from ..terms.mixture import MixtureTerm

Chosen = TypeVar("Chosen", bound=BarTerm)


class Fit(Draws):
    def __init__(self, spec: Specification, run: Run) -> None:
        super().__init__(run, spec.sweep.records)
        self.spec = spec
        self.model = spec.structure

    def __getstate__(self) -> tuple[Specification, Run]:
        return self.spec, self.run

    def __setstate__(self, state: tuple[Specification, Run]) -> None:
        Fit.__init__(self, *state)

    @property
    def coefficients(self) -> np.ndarray:
        return self.model.fixed.coefficients(self)

    def build_posterior(self) -> xr.Dataset:
        """In the user's terms, and free of the clusters' labels."""
        posterior, (fixed, *others) = Posterior(self.chains, self.draws), self.model.terms
        fixed.report(self, posterior)
        if self.model.response.has_scale:
            carrier = self.model.variance_term
            posterior.add("sigma2", carrier.average_variance(self) if carrier else self["sigma2"][:, 0])
        self.model.response.report(self, self.coefficients, posterior)
        for term in others:
            term.report(self, posterior)
        return posterior.as_dataset()

    def bar(self, group: str | None) -> BarTerm:
        """The term that a user means: the one named, or else the only one."""
        return _choose(self.model.bars, group, "bar term")

    def mixture(self, group: str | None) -> MixtureTerm:
        if not self.model.mixtures and (shaped := [bar for bar in self.model.bars if is_mixture(bar.prior)]):
            raise BnpframeError(
                f"There are no clusters under {title(shaped[0].prior)}: each unit has an effect of its own. "
                "mixing_density() shows their law. For clusters, fit prior='dp' or 'mfm'."
            )
        return _choose(self.model.mixtures, group, "mixture term")


def _choose(candidates: Sequence[Chosen], group: str | None, kind: str) -> Chosen:
    terms = {term.group: term for term in candidates}
    if not terms:
        raise BnpframeError(f"This model has no {kind}. Fit one with a mixture prior, such as prior='dp'.")
    if group is None and len(terms) > 1:
        raise BnpframeError(f"This model has several {kind}s, so say which with group=: {', '.join(map(repr, terms))}.")
    if group is not None and group not in list(terms):
        raise BnpframeError(f"group={group!r} names no {kind}. {did_you_mean(group, terms)}")
    return terms[group or next(iter(terms))]
