"""A model as a response and a list of terms, with every prior resolved to numbers."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from ..errors import BnpframeError
from ..formula import ROWS, Design
from ..protocols.binding import title
from ..protocols.cell_prior import is_mixture
from ..protocols.count_kernel import CountKernel
from ..protocols.resolved import Resolved
from ..responses import Setting, Spares, find_kind
from ..terms import AdditiveTerm, Context, find_terms, kind_of
from ..terms.bar import BarTerm, column_means
from ..terms.fixed import with_intercept
from ..terms.mixture import MixtureTerm
from .choices import Choices

SHARDED_ROWS, SHARDS = 100_000, 8
"""A mixture over this many rows splits them into shards, which threads take side by side."""


class Structure:
    """The sampler sees x and y centred, when there is an intercept; results undo that."""

    def __init__(self, design: Design, choices: Choices, resolved: Resolved, spares: Spares | None = None) -> None:
        assert design.response is not None
        self.design = design
        self.choices = choices
        self.n_rows = design.n_rows
        kind = find_kind(design.response, choices.link, choices.kernel)
        if design.sigma and not kind.has_scale:
            culprit = choices.kernel if isinstance(choices.kernel, CountKernel) else choices.link
            raise BnpframeError(
                f"sigma= models the scale of the errors, but under {title(culprit)} the response has none of its own: "
                "its spread follows from its mean. Leave sigma= out. A mixture prior can add spread."
            )
        in_mean = {place: kind_of(call) for place, call in enumerate(design.calls) if not call.on_scale}
        bases = {place: term.rough_basis(design, place, resolved) for place, term in in_mean.items()}
        matrix = with_intercept(design.x) if kind.absorbs_intercept else design.x
        n_spares = len(spares.parents) if spares else 0
        means = (
            column_means(matrix.values[: self.n_rows - n_spares])
            if matrix.has_intercept
            else np.zeros(len(matrix.columns))
        )
        setting = Setting(
            link=choices.link,
            kernel=choices.kernel,
            x=matrix.values - means,
            has_intercept=matrix.has_intercept,
            offset=design.offset,
            weights=design.weights,
            variance_group=resolved.value("variance_group", choices.variance_group) if kind.has_scale else None,
            has_bars=bool(design.terms),
            mixed_rows=ROWS in choices.priors and is_mixture(choices.priors[ROWS]),
            local=design.on is not None,
            resolved=resolved,
            scaled=design.sigma is not None,
            bases=tuple(bases.values()),
        )
        self.response = response = spares.respond(setting) if spares else kind(design.response, setting)
        shards = SHARDS if setting.mixed_rows and choices.priors[ROWS].clusters and self.n_rows >= SHARDED_ROWS else 1
        one_group = len(design.terms) <= 1 and not any(term.over_rows for term in design.terms)
        summarized = one_group and response.steady and response.fixed_target is not None
        joined = [bases[place] for place, term in in_mean.items() if term.joins_coefficients]
        summarized &= len(joined) == len(in_mean)
        x = np.hstack([setting.x, *joined]) if joined else setting.x
        self.context = Context(
            design, response, choices.priors, choices.coef, matrix, means, shards, resolved, summarized, x, n_spares
        )
        self.fixed, others = find_terms(self.context)
        self.terms: tuple[AdditiveTerm, ...] = (self.fixed, *others)
        self.bars = [term for term in others if isinstance(term, BarTerm)]
        self.mixtures = [term for term in others if isinstance(term, MixtureTerm)]
        self.variance_term = next((term for term in self.mixtures if term.carries_variance), None)

    @cached_property
    def as_sampled(self) -> "Structure":
        """The same model, with any spare rows that the response needs. It has the priors that the data's rows gave."""
        over_rows = any(term.over_rows for term in self.design.terms)
        if not over_rows or not (spares := self.response.spares(self.design)):
            return self
        design = self.design.take(np.r_[np.arange(self.n_rows), spares.parents])
        units = pd.RangeIndex(design.n_rows)
        terms = [
            replace(term, codes=units.to_numpy(), levels=units) if term.over_rows else term for term in design.terms
        ]
        return Structure(replace(design, terms=tuple(terms)), self.choices, self.context.resolved, spares)

    @property
    def hides_effects(self) -> bool:
        """Whether covariates also act in some other way than through the coefficients."""
        return any(term.hides_effects for term in self.terms)

    @property
    def leads_with_effects(self) -> bool:
        """Whether the coefficients are not the effects. A mixture bends any link but that of a continuous response."""
        return self.hides_effects or (any(is_mixture(bar.prior) for bar in self.bars) and not self.response.has_scale)
