"""A model with every prior resolved to numbers."""

from functools import cached_property
from typing import Any, cast

import numpy as np

from ..engine.plan import Phase
from ..errors import BnpframeError
from ..formula import INTERCEPT, ROWS, Design, GroupTerm, Matrix
from ..protocols import noise
from ..protocols.coef import Coefficients
from ..protocols.prior import Term
from ..samplers.partitions.units import count_features
from ..terms.covariance import CovarianceLaw
from .choices import Choices
from .response import Bounds, find_labels, read_bounds, read_categories
from .scaling import Pilot, column_scales
from .term import BarTerm, centring, column_means
from .variance import VarianceLaw

SHARDED_ROWS, SHARDS = 100_000, 8
"""A mixture over this many rows splits them into shards, which threads take side by side."""

MOST_FEATURE_BYTES = 4 * 2**30


class Structure:
    """The sampler sees x and y centred, when there is an intercept; results undo that."""

    def __init__(self, design: Design, choices: Choices) -> None:
        assert design.response is not None
        self.design, self.choices, self.n_rows = design, choices, design.n_rows
        self.kernel, self.coef = choices.kernel, choices.coef
        self.link = cast(Any, choices.link)  # which protocol it follows, `discrete` says
        self.noise: noise.Noise = self.link if self.link.discrete else self.kernel
        self.ordinal: bool = self.link.discrete and self.link.ordered
        self.variance_group = choices.variance_group(weighted=design.weights is not None)
        self.weights = np.ones(self.n_rows) if design.weights is None else design.weights
        matrix = self._with_cutpoints(design.x)
        self.means = column_means(matrix.values) if matrix.has_intercept else np.zeros(len(matrix.columns))
        self.x = self.fixed_matrix(design)
        self.labels: tuple[Any, ...] = find_labels(design.response, self.link) if self.link.discrete else ()
        if self.link.discrete:
            self.category = read_categories(design.response, self.link, self.labels)
            self.pilot = Pilot.discrete(self.x, self.category, self._noise_sd())
        else:
            self.bounds: Bounds = read_bounds(design.response, self.link)
            self.pilot = Pilot.continuous(
                self.x, self.bounds.typical - design.offset, self.weights, matrix.has_intercept
            )
        over_rows = ROWS in choices.priors and choices.priors[ROWS].clusters
        given = 1.0 if self.link.discrete else self.kernel.sigma2
        mixed = over_rows or self.variance_group is not None
        self.variance = VarianceLaw.resolve(given, self.pilot, mixed, local=design.on is not None)
        self.shards = SHARDS if over_rows and self.n_rows >= SHARDED_ROWS else 1
        self.terms = tuple(self._term(place, term, matrix.columns) for place, term in enumerate(design.terms))
        self.coefs = self._coefficients(matrix)

    @property
    def censored(self) -> bool:
        return not self.link.discrete and not self.bounds.exact.all()

    @property
    def steady(self) -> bool:
        """Whether the rows' precisions never change, but for a common factor."""
        return self.noise.gaussian and self.variance_group is None

    @cached_property
    def summarized(self) -> bool:
        """Whether each unit's cross-products are all that the sampler needs of the rows."""
        terms = self.design.terms
        plain = self.steady and not self.link.discrete and not self.censored
        return plain and len(terms) <= 1 and not any(term.over_rows for term in terms)

    @property
    def cut_sd(self) -> float:
        return 5 * self.pilot.spread

    def fixed_matrix(self, design: Design) -> np.ndarray:
        """The fixed part of any rows, as the sampler sees it."""
        return self._with_cutpoints(design.x).values - self.means

    def term(self, group: str | None) -> BarTerm:
        return next(term for term in self.terms if term.group == group)

    def _with_cutpoints(self, x: Matrix) -> Matrix:
        """Under an ordinal link an intercept stands for the cutpoints' mean."""
        if not self.ordinal or x.has_intercept:
            return x
        return Matrix(np.column_stack([np.ones(len(x.values)), x.values]), (INTERCEPT, *x.columns))

    def _noise_sd(self) -> float:
        """A width that even a law with no variance has."""
        return (
            1.0 if self.noise.gaussian else float(noise.scale_law(self.noise, noise.fixed_options(self.noise)).median())
        )

    def _work(self, n_units: int) -> int:
        """What a pass costs, in rows. With many covariates, factoring their cross-products outweighs the rows."""
        rows = n_units if self.summarized else self.n_rows * (1 + 2 * self.link.discrete)
        return len(self.design.terms) * (rows + self.x.shape[1] ** 3 // 2000)

    def _term(self, place: int, design: GroupTerm, fixed_columns: tuple[str, ...]) -> BarTerm:
        prior, n_units, q = self.choices.priors[design.group], len(design.levels), len(design.z.columns)
        if prior.clusters and (size := 8 * n_units * count_features(q)) > MOST_FEATURE_BYTES:
            raise BnpframeError(
                f"Mixing {q} coefficients over {n_units:,} units would take {size / 2**30:.0f} GiB a chain. "
                f"Write a bar that mixes fewer of them, such as (1 | {design.group})."
            )
        on = self.design.on if prior.mixes and self.design.on else Matrix(np.empty((n_units, 0)), ())
        info = Term(
            n_units,
            on.values,
            on.columns,
            allocation=Phase.MARGINAL if self.link.discrete else Phase.EFFECTS,
            work=self._work(n_units),
            shards=self.shards if design.over_rows else 1,
        )
        natural_sd = self.pilot.spread / column_scales(design.z.values)
        return BarTerm(
            scope=f"term{place}",
            design=design,
            prior=prior,
            info=info,
            means=centring(design, prior),
            natural_sd=natural_sd,
            covariance=CovarianceLaw.resolve(prior, design, natural_sd, self.link.discrete),
            fixed_place=np.array([fixed_columns.index(c) if c in fixed_columns else -1 for c in design.z.columns]),
            carries_variance=design.group == self.variance_group,
        )

    def _coefficients(self, matrix: Matrix) -> Coefficients:
        unit_sd = self.pilot.spread / column_scales(self.x)
        sd = (2.5 if self.link.discrete else 5.0) * unit_sd
        # Correlated columns, such as a year and its square, can need coefficients far beyond their own scale.
        sd = np.maximum(sd, 2 * np.abs(self.pilot.beta))
        if self.link.discrete and matrix.has_intercept:
            sd[0] = self.cut_sd / np.sqrt(len(self.labels) - 1)
        mixed = np.isin(np.arange(len(sd)), [place for term in self.terms for place in term.fixed_place])
        return Coefficients(
            names=matrix.columns,
            default_sd=sd,
            unit_sd=unit_sd,
            sigma=self.pilot.variance**0.5,
            mixed=mixed,
            has_intercept=matrix.has_intercept,
            means=self.means,
            centre=self.pilot.centre,
            intercept_is_free=not self.ordinal,
        )
