"""Delayed entry, `Surv(entry, time, event)`: a row is in the data only because its time exceeded its entry."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from ..draws.records import Draws
from ..engine.plan import Phase, Plan
from ..errors import BnpframeError
from ..formula import Arguments, Design, Recorded, Spelling
from ..protocols.coef import verbatim
from ..samplers.observation import ghosts
from .base import Likelihood, Observed, Setting, Spares
from .bounds import to_latent
from .censored import Censored, survival_bounds
from .laws import RowLaw
from .pilot import Pilot

LEAST_CHANCE = 0.05
"""Of entering. A pool is sized as if no row's were less, which bounds the cost of a row."""

MOST_SPARES = 2_000_000

CROWDED = 0.02
"""The user is told if this share of the rows had a pool that was nearly full, on average over the draws."""


def _read(given: Arguments) -> Recorded:
    entry, (time, upper) = given.numbers("entry"), survival_bounds(given)
    if (wrong := (time < entry) | ((time == entry) & (time == upper))).any():
        raise BnpframeError(
            f"In {given.name}, {given.row(wrong)} enters at {entry[wrong][0]:g} but ends at {time[wrong][0]:g}. A time "
            "must come after its entry, and both are measured from the same origin, such as birth."
        )
    return given.recorded(lower=time, upper=upper, parts={"entry": entry})


class Delayed(Censored):
    """Its answers are about everyone who started at the origin, those who never entered included."""

    spellings = (
        Spelling(
            name="censored, with delayed entry",
            function="Surv",
            required=("entry", "time", "event"),
            optional=(),
            usage="For delayed entry, write Surv(entry, time, event).",
            read=_read,
        ),
    )

    def observe(self, recorded: Recorded) -> Observed:
        name = self.argument(1)
        return Observed(name, np.asarray(recorded.lower), np.asarray(recorded.upper), recorded.parts["entry"])

    @cached_property
    def entries(self) -> np.ndarray:
        """On the latent scale."""
        return to_latent(self.link, self.recorded.parts["entry"])

    @property
    def conjugate(self) -> bool:
        return False

    @property
    def as_sampled(self) -> np.ndarray:
        return np.column_stack([super().as_sampled, self.entries - self.pilot.centre])

    def row_data(self) -> list[np.ndarray]:
        return [self.bounds.lower, self.bounds.upper, self.entries]

    def spares(self, design: Design) -> Spares | None:
        if not np.isfinite(self.entries).any():
            return None
        _, first, strata = np.unique(design.covariate_table(), axis=0, return_index=True, return_inverse=True)
        room = self.setting.resolved.value("spares", lambda: self._pool_sizes(strata))
        parents = np.repeat(first, room[first])
        return Spares(parents, lambda setting: Haunted(self, parents, strata, setting))

    def _pool_sizes(self, strata: np.ndarray) -> np.ndarray:
        """For each row, that of its stratum: twice the ghosts that are expected, and room for chance and for error."""
        late = np.isfinite(self.entries)
        chance = np.maximum(self._chances_of_entering(), LEAST_CHANCE)
        mean, variance, rows = (
            np.bincount(strata, late * each) for each in (1 / chance - 1, (1 - chance) / chance**2, 1)
        )
        room = np.ceil(2 * mean + 5 * np.sqrt(variance) + np.where(rows > 0, 2 + rows / 2, 0)).astype(np.int64)
        if room.sum() > MOST_SPARES:
            raise BnpframeError(
                f"Under a term over rows, {self.recorded.name} needs {room.sum():,} spare rows for those who died "
                f"before they could enter, and the limit is {MOST_SPARES:,}. Use fewer rows, or prior='normal'."
            )
        return room[strata]

    def _chances_of_entering(self) -> np.ndarray:
        """Under a normal regression, fitted by maximum likelihood with a slight ridge."""
        from scipy import optimize

        pilot, x, root = self.pilot, self.setting.x, np.sqrt(self.weights)
        basis = np.linalg.svd(x, full_matrices=False)[0] * np.sqrt(len(x))
        start, sd = self.setting.offset + pilot.centre + x @ pilot.beta, np.sqrt(pilot.variance)
        times, entries = ((values - start) / sd for values in (self.bounds.lower, self.entries))

        def standardize(values: np.ndarray, theta: np.ndarray) -> np.ndarray:
            return (values - basis @ theta[1:]) * root * np.exp(-theta[0])

        def loss(theta: np.ndarray) -> float:
            errors = standardize(times, theta)
            fit = np.where(self.bounds.exact, -(errors**2) / 2 - theta[0], special.log_ndtr(-errors))
            return (theta @ theta / 2 - np.sum(fit - special.log_ndtr(-standardize(entries, theta)))) / len(x)

        best = optimize.minimize(loss, np.zeros(basis.shape[1] + 1), method="L-BFGS-B", options={"maxiter": 30}).x
        return special.ndtr(-standardize(entries, best))

    def equation(self) -> str:
        return self.law_of("y") + verbatim(f", censored, and seen only if above its entry, as in {self.recorded.name}")

    def facts(self) -> list[tuple[str, str]]:
        late = self.recorded.parts["entry"][np.isfinite(self.entries)]
        when = f"{len(late):,} rows, from {late.min():g} to {late.max():g}" if len(late) else "no rows"
        return [*super().facts(), ("Late entry", when)]

    def notes(self) -> list[str]:
        """Unless rows start to enter long before any leaves."""
        if not np.isfinite(self.entries).all() or self.recorded.parts["entry"].min() < self.observed.lower.min() / 2:
            return super().notes()
        return [
            *super().notes(),
            f"No row enters before {self.recorded.parts['entry'].min():g}, so how many die before then rests on the "
            "model alone. Hazards after it do not depend on that; means, quantiles and survival do.",
        ]

    def cautions(self, draws: Draws) -> list[str]:
        if "crowding" not in draws.records or draws["crowding"].mean() < CROWDED:
            return []
        return [
            "The mixture would have more subjects die before they could enter than the sampler has room for, so "
            "survival from the origin is poorly determined, and overstated here. Read hazards, move the origin to a "
            "time by which many have entered, or fit prior='normal'."
        ]

    def log_likelihood(self, recorded: Recorded) -> Likelihood:
        untruncated, entries = super().log_likelihood(recorded), to_latent(self.link, recorded.parts["entry"])

        def evaluate(law: RowLaw, rows: slice) -> np.ndarray:
            entry = entries[rows, None, None]
            return untruncated(law, rows) - law.log_mass(entry, np.full_like(entry, np.inf))[..., 0]

        return evaluate

    def tails(self, law: RowLaw, rows: slice) -> tuple[np.ndarray, np.ndarray]:
        entry, lower = self.entries[rows, None, None], self.bounds.lower[rows, None, None]
        entering = np.exp(law.log_mass(entry, np.full(1, np.inf))[..., 0])
        below = np.where(entry < lower, np.exp(law.log_mass(entry, lower)), 0)[..., 0]
        return below / entering, super().tails(law, rows)[1] / entering

    @property
    def residual_values(self) -> np.ndarray:
        """The predictive mean is not that of those who entered."""
        return np.full(len(self.weights), np.nan)


class Haunted(Delayed):
    """The rows as the sampler has them under a term over rows: the data's, and then the spares. See `ghosts`."""

    def __init__(self, seen: Delayed, parents: np.ndarray, strata: np.ndarray, setting: Setting) -> None:
        self.seen = seen
        self.strata = strata
        self.rows = np.r_[np.arange(len(strata)), parents]
        recorded, spare = seen.recorded.take(self.rows), np.arange(len(self.rows)) >= len(strata)
        assert recorded.lower is not None and recorded.upper is not None
        lower, upper = (
            np.where(spare, -np.inf, recorded.lower),
            np.where(spare, np.inf, recorded.upper),
        )
        super().__init__(replace(recorded, lower=lower, upper=upper), setting)

    def fit_pilot(self) -> Pilot:
        return replace(self.seen.pilot, residuals=self.seen.pilot.residuals[self.rows])

    def row_data(self) -> list[np.ndarray]:
        return [self.bounds.lower, self.bounds.upper, np.full(len(self.rows), -np.inf)]

    def declare_rows(self, plan: Plan, row_data: np.ndarray) -> None:
        n, strata = len(self.strata), self.strata
        late = np.flatnonzero(np.isfinite(self.seen.entries))
        room, members = (np.bincount(strata[rows], minlength=strata.max() + 1) for rows in (self.rows[n:], late))
        plan.constant(stratum_rows=late[np.argsort(strata[late], kind="stable")], entries=self.seen.entries)
        plan.constant(first_of_stratum=np.r_[0, np.cumsum(members)], first_spare=n + np.r_[0, np.cumsum(room)])
        plan.state(row_data=row_data, haunted=np.full(len(self.rows), ghosts.IDLE))
        plan.state(n_ghosts=np.zeros(n, np.int64), crowding=np.zeros(1))
        plan.keep("crowding")

    def add_steps(self, plan: Plan) -> None:
        plan.step(ghosts.toggle_ghosts, Phase.LATENT)
        super().add_steps(plan)

    def stand_in(self, plan: Plan) -> dict[str, str]:
        """Spares have no part in it."""
        seen = np.arange(len(self.rows)) < len(self.strata)

        def start(arrays: Mapping[str, Any], rng: np.random.Generator) -> None:
            if arrays["features"].shape[1] >= len(seen):
                arrays["features"][0, : len(seen)] = seen

        plan.start(start)
        return self.stand_in_with(plan, self.weights * seen)
