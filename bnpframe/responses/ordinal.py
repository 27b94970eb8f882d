"""Ordered categories with free cutpoints: P(y <= c) = F(cut[c] - eta)."""

import copy
from collections.abc import Mapping
from itertools import groupby, pairwise
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from ..draws.posterior import Posterior, Quantity, entries
from ..draws.records import Draws
from ..engine.plan import Phase, Plan
from ..errors import BnpframeError
from ..formula import Recorded
from ..protocols.binding import name_of, title
from ..protocols.coef import verbatim
from ..protocols.kernel import Kernel
from ..protocols.link import DiscreteLink
from ..samplers.observation import cutpoints
from .categorical import Categorical, distinct_labels, in_words

MOST_CATEGORIES = 200


class Ordinal(Categorical):
    """In the sampler, the first coefficient stands for the cutpoints' negated mean."""

    absorbs_intercept = True
    overview = ("prob", "Category probabilities")

    @classmethod
    def serves(cls, recorded: Recorded, link: Any, kernel: Any) -> bool:
        return (
            recorded.spelling is None and isinstance(kernel, Kernel) and isinstance(link, DiscreteLink) and link.ordered
        )

    def find_labels(self, values: pd.Series) -> tuple[Any, ...]:
        labels, has_order = distinct_labels(values, keep_unused=True)
        name = self.recorded.name
        if not has_order:
            raise BnpframeError(
                f"The order of the categories of {name!r} is not known: it has {in_words(labels)}. "
                "Give it with pd.Categorical(column, categories=[lowest, ..., highest], ordered=True)."
            )
        fractional = pd.api.types.is_numeric_dtype(values) and any(isinstance(label, float) for label in labels)
        if fractional or len(labels) > MOST_CATEGORIES:
            raise BnpframeError(
                f"Under {title(self.link)} the response must be integers or an ordered categorical, with at most "
                f"{MOST_CATEGORIES} categories, but {name!r} has {in_words(labels)}. "
                "Use link='identity', or bin it with pd.cut."
            )
        return labels

    def _labels_as_numbers(self) -> np.ndarray | None:
        """If they are numbers, or their digits, and rise."""
        numbers = pd.to_numeric(pd.Series(self.labels, dtype=object), errors="coerce").to_numpy(dtype=float)
        return numbers if np.isfinite(numbers).all() and (np.diff(numbers) > 0).all() else None

    def find_scores(self) -> np.ndarray:
        given, name = self.link.scores, self.recorded.name
        if isinstance(given, tuple):
            if len(given) != len(self.labels):
                raise BnpframeError(f"scores has {len(given)} numbers, but {name!r} has {in_words(self.labels)}.")
            return np.array(given)
        if not isinstance(given, str):
            return super().find_scores()
        if (numbers := self._labels_as_numbers()) is None:
            raise BnpframeError(
                f"scores='labels' needs labels that are rising numbers, but {name!r} has {in_words(self.labels)}. "
                "Give scores= a list with a number for each category."
            )
        return numbers

    def in_labels(self) -> Self:
        numbers = self._labels_as_numbers()
        if self.link.scores is not None or numbers is None or np.array_equal(numbers, self.scores):
            return self
        scored = copy.copy(self)
        scored.scores = numbers
        return scored

    def add_cutpoints(self, plan: Plan) -> None:
        counts = np.bincount(self.category, minlength=len(self.labels))
        padded = counts + 0.5
        standard = special.ndtri(np.cumsum(padded)[:-1] / padded.sum())
        plan.state(cuts=np.array([-np.inf, *standard, np.inf]), category_fit=np.zeros((2, len(counts))))
        plan.constant(by_category=np.argsort(self.category, kind="stable"), category_start=np.cumsum([0, *counts]))
        moves = _moves(counts)
        # The sd of a shift, from the information in the two categories that it resizes, were there no covariates.
        density = np.exp(-(standard**2) / 2) / np.sqrt(2 * np.pi) * padded.sum()
        information = (
            density[moves[:, 0] - 1] ** 2 / padded[moves[:, 0] - 1]
            + density[moves[:, 1] - 1] ** 2 / padded[moves[:, 1]]
        )
        steps = 2.6 * self.pilot.spread / np.sqrt(information)
        beyond_data = (np.cumsum(counts)[moves[:, 1] - 1] == 0) | (
            np.cumsum(counts)[moves[:, 0] - 1] == len(self.category)
        )
        plan.constant(cut_moves=moves, cut_steps=np.where(beyond_data, self.cut_sd, steps), cut_sd=self.cut_sd)
        plan.step(cutpoints.draw_cutpoints, Phase.MARGINAL)
        plan.keep("cuts")

        def start(arrays: Mapping[str, Any], rng: np.random.Generator) -> None:
            cuts = standard * self.pilot.spread * rng.uniform(0.8, 1.4)
            arrays["cuts"][1:-1] = cuts - cuts.mean()
            for name in ("fixed_part", "predictor"):
                arrays[name][:] -= cuts.mean()
            arrays["beta"][0] -= cuts.mean()

        plan.start(start)

    def equation(self) -> str:
        link = name_of(self.link).removeprefix("ordered_")
        return f"{link}(P({verbatim(self.recorded.name)}[i] <= c)) = cut[c] - eta[i]"

    def sections(self) -> dict[str, list[str]]:
        return {"Cutpoints": [f"cut[c] ~ Normal(0, {self.cut_sd:.4g}^2){verbatim(', sorted, at the means of x')}"]}

    def facts(self) -> list[tuple[str, str]]:
        scores = [("Scores", ", ".join(f"{score:g}" for score in self.scores))] * (self.link.scores is not None)
        return [("Categories", " < ".join(map(str, self.labels))), *scores]

    def report(self, draws: Draws, coefficients: np.ndarray, posterior: Posterior) -> None:
        posterior.coords["cut"] = [f"{low}|{high}" for low, high in pairwise(self.labels)]
        posterior.add("cutpoints", draws["cuts"][:, 1:-1] - coefficients[:, :1], "cut")

    def quantities(self, posterior: xr.Dataset) -> list[Quantity]:
        return entries("Cutpoints", posterior["cutpoints"])

    def cuts(self, kept: Mapping[str, np.ndarray], coefficients: np.ndarray) -> np.ndarray:
        return kept["cuts"] - coefficients[:, :1]

    def draw_parameters(self, rng: np.random.Generator) -> dict[str, np.ndarray]:
        inner = np.sort(rng.normal(0, self.cut_sd, len(self.labels) - 1))
        return {"cuts": np.array([[-np.inf, *inner, np.inf]])}


def _moves(counts: np.ndarray) -> np.ndarray:
    """Each cutpoint alone, and each run of them that rare categories hold close together. They count from 1."""
    moves = [(c, c) for c in range(1, len(counts))]
    for rare, run in groupby(range(1, len(counts) - 1), lambda c: counts[c] < 0.2 * counts.mean()):
        if rare:
            inside = list(run)
            moves.append((inside[0], inside[-1] + 1))
    if len(counts) > 4:  # many cutpoints can only drift apart slowly one at a time
        moves.append((len(counts) // 2 + 1, len(counts) - 1))
    return np.array(moves)
