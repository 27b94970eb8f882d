"""What binary and ordinal responses share: the category says between which cutpoints the latent response fell."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..dist import Distribution
from ..engine.plan import Phase, Plan
from ..errors import BnpframeError, did_you_mean
from ..formula import Recorded
from ..protocols import noise, row_likelihood
from ..protocols.access import link_plan, must_update
from ..protocols.binding import title
from ..protocols.link import DiscreteLink
from ..samplers.metropolis.rows import place_cuts
from ..samplers.partitions.units import features_from_bounds
from . import exact_rows
from .base import Likelihood, Observed, Response, Setting, first_wrong, refuse_functional, refuse_values
from .functionals import MOMENTS, Functional, Values
from .laws import Law, Moments, RowLaw
from .pilot import Pilot


class Categorical(Response):
    link: DiscreteLink
    noise: DiscreteLink

    def read(self) -> None:
        check_fixed_errors(self.setting)
        self.noise = self.link
        assert self.recorded.values is not None
        self.labels = self.find_labels(self.recorded.values)
        self.scores = self.find_scores()
        self.category = self.read_categories(self.recorded)
        self.observed = Observed(self.recorded.name, self.category.astype(float), self.category.astype(float))

    @abstractmethod
    def find_labels(self, values: pd.Series) -> tuple[Any, ...]:
        """The categories in order."""

    def find_scores(self) -> np.ndarray:
        """The numbers that the categories stand for."""
        return np.arange(len(self.labels), dtype=float)

    @property
    def counts_from_zero(self) -> bool:
        return np.array_equal(self.scores, np.arange(len(self.labels)))

    @property
    def mean_is_probability(self) -> bool:
        return len(self.labels) == 2 and self.counts_from_zero

    @property
    def values(self) -> np.ndarray:
        return self.scores[self.category]

    def read_categories(self, recorded: Recorded) -> np.ndarray:
        codes, seen = pd.factorize(recorded.values)
        places = {label: place for place, label in enumerate(self.labels)}
        category = np.array([places.get(value, -1) for value in seen], dtype=np.int64)[codes]
        if (unknown := category < 0).any():
            values = np.asarray(seen, dtype=object)[codes]
            raise BnpframeError(
                f"The response {recorded.name!r} is {first_wrong(recorded, unknown, values)}, which is not one of the "
                f"fitted categories. {did_you_mean(values[np.argmax(unknown)], self.labels)}"
            )
        return category

    def fit_pilot(self) -> Pilot:
        return Pilot.discrete(self.setting.x, self.category, noise.width(self.link))

    @property
    def cut_sd(self) -> float:
        """The prior sd of a cutpoint, of which a binary response's intercept is one."""
        return self.setting.resolved.value("cut_sd", lambda: 5 * self.pilot.spread)

    def intercept_sd(self, usual: float) -> float:
        return self.cut_sd / np.sqrt(len(self.labels) - 1)

    @property
    def as_sampled(self) -> np.ndarray:
        return self.category

    @property
    def steady(self) -> bool:
        """A link's own step may fill `precision`, whatever the law of its errors."""
        return super().steady and type(self.link).build is DiscreteLink.build

    def declare(self, plan: Plan) -> None:
        likelihood, n = row_likelihood.of_categories(self.link), len(self.category)
        if not self.conjugate:
            plan.state(row_data=np.zeros((3, n)))
            exact_rows.declare(plan, likelihood, self.link, n)
            return
        plan.state(target=np.zeros(n))
        (plan.constant if self.steady else plan.state)(precision=self.weights)
        plan.constant(
            row_likelihood=likelihood.value, row_expansion=None, observation_options=noise.fixed_options(self.link)
        )

    @abstractmethod
    def add_cutpoints(self, plan: Plan) -> None:
        """Declare `cuts`, and add their steps."""

    def add_steps(self, plan: Plan) -> None:
        plan.constant(category=self.category)
        self.add_cutpoints(plan)
        if not self.conjugate:
            plan.step(place_cuts, Phase.LATENT)
            exact_rows.add_steps(plan, self.link)
            return
        with must_update(plan, self.link, "target"):
            self.link.build(link_plan(plan, self.link))

    def describe_units(self, plan: Plan, **renamed: Any) -> None:
        plan.step(features_from_bounds, self.allocation)

    @abstractmethod
    def cuts(self, kept: Mapping[str, np.ndarray], coefficients: np.ndarray) -> np.ndarray:
        """Draws x (categories + 1). The first axis may have length 1."""

    def parameters(self, kept: Mapping[str, np.ndarray], coefficients: np.ndarray) -> dict[str, np.ndarray]:
        options = np.tile(noise.fixed_options(self.link), (len(coefficients), 1))
        return {"options": options, "cuts": self.cuts(kept, coefficients)}

    def functional(self, name: str, y: Any, levels: np.ndarray | None) -> Functional:
        if y is not None or name in ("pdf", "hazard", "cumhazard"):
            raise (refuse_functional if y is None else refuse_values)(name, self.link, "what='prob', or latent=True")
        if name in ("prob", "cdf", "survival"):
            return OfCategories(self, name, False, "category", list(self.labels))
        return OfCategories(self, name, False) if levels is None else OfCategories(self, name, False, "q", levels)

    def log_mass(self, law: RowLaw, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
        cuts = law.drawn["cuts"][None]
        below, above = (np.take_along_axis(cuts, c.astype(int), axis=2) for c in (lower, upper + 1))
        return law.log_mass(below, above)

    def probabilities(self, law: Law) -> np.ndarray:
        every = np.arange(len(self.labels))[None, None]
        return np.exp(law.log_mass(every, every, latent=False))

    @property
    def moments_cost(self) -> int:
        return 4 * len(self.labels)

    def moments(self, law: RowLaw) -> Moments:
        return score_moments(self.probabilities(law), self.scores)

    def log_likelihood(self, recorded: Recorded) -> Likelihood:
        category = self.read_categories(recorded)[:, None, None]
        return lambda law, rows: self.log_mass(law, category[rows], category[rows])[..., 0]

    def tails(self, law: RowLaw, rows: slice) -> tuple[np.ndarray, np.ndarray]:
        side = np.sign(np.arange(len(self.labels)) - self.category[rows, None, None])
        probabilities = self.probabilities(law)
        return np.sum(probabilities * (side < 0), axis=2), np.sum(probabilities * (side > 0), axis=2)

    def simulate(
        self, latent: np.ndarray, drawn: Mapping[str, np.ndarray], recorded: Recorded | None, rng: np.random.Generator
    ) -> np.ndarray:
        return np.sum([latent > cut for cut in drawn["cuts"].T[1:-1]], axis=0)

    def quantity_name(self, what: str) -> str | None:
        name = self.recorded.name
        if what != "mean":
            return None
        if self.mean_is_probability:
            return f"P({name} = {self.labels[1]})"
        if list(self.scores) == list(self.labels):
            return f"Mean of {name}"
        return f"Mean category of {name}, from 0" if self.counts_from_zero else f"Mean score of {name}"


class OfCategories(Functional):
    discrete = True

    @property
    def evaluations(self) -> int:
        return self.response.evaluation_cost * len(self.response.labels)

    @property
    def note(self) -> str | None:
        labels, scores = self.response.labels, self.response.scores
        if self.dim == "category" or list(labels) == list(scores):
            return None
        pairs = [f"{label} as {score:g}" for label, score in zip(labels, scores, strict=True)]
        return f"Categories count thus: {', '.join(pairs if len(pairs) <= 6 else [*pairs[:3], '...', pairs[-1]])}."

    def __call__(self, law: Law) -> Values:
        probabilities = self.response.probabilities(law)
        return self._of(probabilities.mean(axis=1)), self._of(probabilities)

    def _of(self, probabilities: np.ndarray) -> np.ndarray:
        if self.name == "prob":
            return probabilities
        if self.name in MOMENTS:
            return score_moments(probabilities, self.response.scores)[self.name == "variance"][..., None]
        cdf = np.minimum(np.cumsum(probabilities, axis=-1), 1)
        if self.name in ("cdf", "survival"):
            return cdf if self.name == "cdf" else 1 - cdf
        return self.response.scores[np.sum(cdf[..., :-1, None] < self.levels, axis=-2)]


def score_moments(probabilities: np.ndarray, scores: np.ndarray) -> Moments:
    """The mean and variance of the scores. Categories run along the last axis."""
    mean = probabilities @ scores
    return mean, np.einsum("...c,...c->...", probabilities, (scores - mean[..., None]) ** 2)


def distinct_labels(values: pd.Series, keep_unused: bool) -> tuple[tuple[Any, ...], bool]:
    """The labels in order, and whether that order means anything."""
    if not isinstance(values.dtype, pd.CategoricalDtype):
        ordered = pd.api.types.is_numeric_dtype(values)
        labels = sorted(pd.unique(values).tolist(), key=None if ordered else str)
    elif ordered := values.cat.ordered:
        labels = (values if keep_unused else values.cat.remove_unused_categories()).cat.categories.tolist()
    else:
        ordered = pd.api.types.is_numeric_dtype(values.cat.categories)
        labels = values.cat.remove_unused_categories().cat.categories.tolist()
        labels = sorted(labels) if ordered and keep_unused else labels
    whole = all(isinstance(label, float) and label.is_integer() for label in labels)
    return tuple(map(int, labels) if whole else labels), ordered


def in_words(labels: tuple[Any, ...]) -> str:
    return f"{len(labels)} values, such as {', '.join(map(repr, labels[:4]))}"


def check_fixed_errors(setting: Setting) -> None:
    link, kernel = setting.link, setting.kernel
    refused = {
        "weights": setting.weights is not None,
        "a heteroscedastic kernel": bool(kernel.heteroscedastic),
        "sigma2": kernel.sigma2 not in (None, 1.0),
        title(kernel): not kernel.gaussian,
    }
    for what, present in refused.items():
        if present:
            raise BnpframeError(
                f"You cannot use {what} with {title(link)}: a binary or ordinal link fixes the law and the "
                "scale of the errors. Leave it out, or use a continuous response."
            )
    for name, value in link.parameters().items():
        if isinstance(value, Distribution):
            raise BnpframeError(f"The option {name} of {title(link)} must be a number, not {value}.")
