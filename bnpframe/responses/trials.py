"""Successes out of a known number of trials, `cbind(successes, failures)`, under any binary link."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import special

from ..engine.plan import Plan
from ..errors import BnpframeError
from ..formula import Arguments, Design, Recorded, Spelling
from ..protocols import noise, row_likelihood
from ..protocols.binding import name_of, title
from ..protocols.coef import verbatim
from ..protocols.kernel import Kernel
from ..protocols.link import DiscreteLink
from . import exact_rows
from .base import Likelihood, Observed
from .categorical import check_fixed_errors
from .functionals import MOMENTS, Functional
from .laws import Law, Moments, RowLaw
from .pilot import Pilot, column_scales
from .quadrature import Cells, evaluate, log_expected
from .whole_numbers import OfCounts, WholeNumbers, check_counts


def _read(given: Arguments) -> Recorded:
    advice = "Write cbind(successes, trials - successes), and correct any row with more successes than trials."
    parts = {role: given.numbers(role) for role in ("successes", "failures")}
    for role, values in parts.items():
        check_counts(values, given.parts[role].text, f"In {given.name}, the {role}", given.row, advice)
    if (empty := parts["successes"] + parts["failures"] == 0).any():
        raise BnpframeError(f"In {given.name}, {given.row(empty)} has no trials, so it says nothing. Drop such rows.")
    return given.recorded(parts=parts)


def _check(recorded: Recorded) -> None:
    for role, values in recorded.parts.items():
        if not values.any():
            raise BnpframeError(
                f"{recorded.name} has no {role} in any row. There is nothing to model; check the columns."
            )


def _trials(recorded: Recorded | None) -> np.ndarray:
    assert recorded is not None
    return recorded.parts["successes"] + recorded.parts["failures"]


class Trials(WholeNumbers):
    """The mean, the variance and residuals are of the share of successes. The rest is about their number."""

    spellings = (
        Spelling(
            name="binomial",
            function="cbind",
            required=("successes", "failures"),
            optional=(),
            usage="Write cbind(successes, failures).",
            read=_read,
            check=_check,
        ),
    )
    records_weights = True
    overview = ("mean", "The probability of a success")
    suits = "link='logit', 'probit' or 'cloglog', with no kernel"

    link: DiscreteLink
    noise: DiscreteLink

    @classmethod
    def serves(cls, recorded: Recorded, link: Any, kernel: Any) -> bool:
        binary = isinstance(link, DiscreteLink) and not link.ordered and isinstance(kernel, Kernel)
        return binary and super().serves(recorded, link, kernel)

    def read(self) -> None:
        check_fixed_errors(self.setting)
        self.noise = self.link
        self.counts = self.recorded.parts["successes"]
        self.trials = _trials(self.recorded)
        self.observed = Observed(self.recorded.name, self.counts / self.trials, self.counts / self.trials)

    @property
    def counts_name(self) -> str:
        return "Successes"

    def fit_pilot(self) -> Pilot:
        """Coefficients start near zero. Each row's residual is its empirical link."""
        x, width = self.setting.x, noise.width(self.link)
        residuals = width * special.ndtri((self.counts + 0.5) / (self.trials + 1))
        beta_se = width / column_scales(x) / np.sqrt(self.trials.sum())
        return Pilot(0.0, width, np.zeros(x.shape[1]), beta_se, residuals, 1.0, 0.0)

    def intercept_sd(self, usual: float) -> float:
        return 5 * self.pilot.spread  # as for a binary response

    @property
    def as_sampled(self) -> np.ndarray:
        return np.column_stack([self.counts, self.trials - self.counts])

    def declare(self, plan: Plan) -> None:
        plan.constant(row_data=exact_rows.as_row_data(*self.as_sampled.T))
        exact_rows.declare(plan, row_likelihood.of_trials(self.link), self.link, len(self.counts))

    def add_steps(self, plan: Plan) -> None:
        exact_rows.add_steps(plan, self.link)

    def equation(self) -> str:
        where = verbatim(f", as in {self.recorded.name}, where ")
        return f"successes[i] ~ Binomial(trials[i], p[i]){where}{name_of(self.link)}(p[i]) = eta[i]"

    def facts(self) -> list[tuple[str, str]]:
        return [("Successes", f"{self.counts.sum():,.0f} of {self.trials.sum():,.0f} trials")]

    def parameters(self, kept: Mapping[str, np.ndarray], coefficients: np.ndarray) -> dict[str, np.ndarray]:
        return {"options": kept["kernel.options"]}

    def row_weights(self, design: Design) -> np.ndarray:
        return _trials(design.response)

    def check_weights(self, weights: np.ndarray) -> None:
        if (weights % 1 != 0).any():
            raise BnpframeError(
                f"Under {title(self.link)}, weight is the number of trials, so it must be a whole number."
            )

    def functional(self, name: str, y: Any, levels: np.ndarray | None) -> Functional:
        return self.of_counts(OfSuccesses, name, y, levels)

    def _log_chances(self, options: np.ndarray, draw: np.ndarray, eta: np.ndarray) -> list[np.ndarray]:
        """Of a success, and of a failure."""
        tails = noise.log_sf(self.link), noise.log_cdf(self.link)
        return [np.maximum(evaluate(tail, -eta, options=options, draw=draw), -1e280) for tail in tails]

    def log_given(self, law: RowLaw, cells: Cells, eta: np.ndarray) -> np.ndarray:
        success, failure = self._log_chances(law.drawn["options"], cells.draw, eta)
        n = law.weight[cells.row]
        rest = np.maximum(n - cells.y, 0)
        ways = -np.log1p(n) - special.betaln(cells.y + 1, rest + 1)
        return np.where(cells.y > n, -np.inf, ways + cells.y * success + rest * failure)

    def tail_given(self, law: RowLaw, cells: Cells, eta: np.ndarray, upper: bool) -> np.ndarray:
        success, failure = np.exp(self._log_chances(law.drawn["options"], cells.draw, eta))
        rest = law.weight[cells.row] - cells.y
        some = np.maximum(rest, 1)
        tail = special.betainc(cells.y + 1, some, success) if upper else special.betainc(some, cells.y + 1, failure)
        return np.where(rest > 0, tail, float(not upper))

    def locate(self, law: RowLaw, cells: Cells) -> tuple[np.ndarray, np.ndarray]:
        n = law.weight[cells.row]
        grid, options = np.linspace(-40, 40, 1601), law.drawn["options"]
        success, failure = self._log_chances(options, np.zeros(len(grid), np.int64), grid)
        successes = np.minimum(cells.y, n) + 0.5
        log_odds, width = np.log(successes / (n + 1 - successes)), np.sqrt(1 / successes + 1 / (n + 1 - successes))
        below, where, above = (np.interp(log_odds + side * width, success - failure, grid) for side in (-1, 0, 1))
        return where, np.maximum((above - below) / 2, 1e-3 * width)

    @property
    def mean_is_probability(self) -> bool:
        return True

    def typical_count(self, law: Law) -> np.ndarray:
        return law.moments(latent=False)[0] * np.median(self.trials)

    def moments(self, law: RowLaw) -> Moments:
        def log_square(cells: Cells, eta: np.ndarray) -> np.ndarray:
            return 2 * self._log_chances(law.drawn["options"], cells.draw, eta)[0]

        zero = np.zeros((1, 1, 1))
        mean = np.exp(law.log_mass(zero, zero + np.inf)[..., 0])
        square = np.exp(log_expected(law.components, zero, log_square, lambda cells: (cells.y, cells.sd))[..., 0])
        return mean, np.maximum(square - mean**2, 0) + np.maximum(mean - square, 0) / law.weight[:, None]

    def log_likelihood(self, recorded: Recorded) -> Likelihood:
        successes = recorded.parts["successes"][:, None, None]
        return lambda law, rows: self.log_mass(law, successes[rows], successes[rows])[..., 0]

    def draw_errors(self, options: np.ndarray, shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
        """Each trial has its own, which `simulate` sums over."""
        return np.zeros(shape)

    def simulate(
        self, latent: np.ndarray, drawn: Mapping[str, np.ndarray], recorded: Recorded | None, rng: np.random.Generator
    ) -> np.ndarray:
        success, _ = self._log_chances(drawn["options"], np.zeros(latent.size, np.int64), latent.ravel())
        return rng.binomial(_trials(recorded).astype(np.int64)[:, None], np.exp(success).reshape(latent.shape))

    def quantity_name(self, what: str) -> str | None:
        names = {"mean": "Probability of a success", "variance": "Variance of the share of successes"}
        return (names | {"median": "Median of successes", "quantile": "Quantile of successes"}).get(what)


class OfSuccesses(OfCounts):
    @property
    def needs_weight(self) -> bool:
        return self.name not in MOMENTS
