"""A model as a response and a list of terms, with every prior resolved to numbers."""

import numpy as np

from ..formula import ROWS, Design
from ..protocols.resolved import Resolved
from ..responses import Setting, find_kind
from ..terms import AdditiveTerm, Context, find_terms
from ..terms.bar import BarTerm, column_means
from ..terms.fixed import with_intercept
from ..terms.mixture import MixtureTerm
from .choices import Choices

SHARDED_ROWS, SHARDS = 100_000, 8
"""A mixture over this many rows splits them into shards, which threads take side by side."""


class Structure:
    """The sampler sees x and y centred, when there is an intercept; results undo that."""

    def __init__(self, design: Design, choices: Choices, resolved: Resolved) -> None:
        assert design.response is not None
        self.design = design
        self.choices = choices
        self.n_rows = design.n_rows
        kind = find_kind(design.response, choices.link, choices.kernel)
        matrix = with_intercept(design.x) if kind.absorbs_intercept else design.x
        means = column_means(matrix.values) if matrix.has_intercept else np.zeros(len(matrix.columns))
        setting = Setting(
            link=choices.link,
            kernel=choices.kernel,
            x=matrix.values - means,
            has_intercept=matrix.has_intercept,
            offset=design.offset,
            weights=design.weights,
            variance_group=resolved.value("variance_group", choices.variance_group) if kind.has_scale else None,
            has_bars=bool(design.terms),
            mixed_rows=ROWS in choices.priors and choices.priors[ROWS].clusters,
            local=design.on is not None,
            resolved=resolved,
        )
        self.response = response = kind(design.response, setting)
        shards = SHARDS if setting.mixed_rows and self.n_rows >= SHARDED_ROWS else 1
        one_group = len(design.terms) <= 1 and not any(term.over_rows for term in design.terms)
        summarized = one_group and response.steady and response.fixed_target is not None
        self.context = Context(
            design, response, choices.priors, choices.coef, matrix, means, shards, resolved, summarized
        )
        self.fixed, others = find_terms(self.context)
        self.terms: tuple[AdditiveTerm, ...] = (self.fixed, *others)
        self.bars = [term for term in others if isinstance(term, BarTerm)]
        self.mixtures = [term for term in others if isinstance(term, MixtureTerm)]
        self.variance_term = next((term for term in self.mixtures if term.carries_variance), None)

    @property
    def hides_effects(self) -> bool:
        """Whether covariates also act in some other way than through the coefficients."""
        return any(term.hides_effects for term in self.terms)
