"""A number that is known only to lie between bounds: `Surv(time, event)` and `interval(lower, upper)`."""

import re
from typing import ClassVar

import numpy as np

from ..engine.plan import Phase, Plan
from ..errors import BnpframeError
from ..formula import Arguments, Recorded, Spelling, quote
from ..formula.table import cells
from ..protocols.coef import verbatim
from ..samplers.observation.latents import impute_censored
from .base import Observed
from .continuous import Continuous

PAPERS_CODE = -9999
"""What the data files of Karabatsos (2015) hold in place of a bound."""


def survival_bounds(given: Arguments) -> tuple[np.ndarray, np.ndarray]:
    time, event, part = given.numbers("time"), given.column("event").astype(object), given.parts["event"]
    if (other := ~event.isin([0, 1]).to_numpy()).any():
        seen = set(event)
        label = 2 if seen <= {1, 2} else 1 if 1 in seen else event[other].tolist()[0]
        times = ", ".join(each.text for role, each in given.parts.items() if role != "event")
        raise BnpframeError(
            f"In {given.name}, the event must be 1 or true where it was observed and 0 or false where censored, "
            f"but {part.text!r} is {cells(event, other, given.table.index)}. Say which value is the event, as in "
            f"Surv({times}, {quote(next(iter(part.columns.values())))} == {label!r})."
        )
    return time, np.where(event.to_numpy(dtype=bool), time, np.inf)


def _read_survival(given: Arguments) -> Recorded:
    lower, upper = survival_bounds(given)
    return given.recorded(lower=lower, upper=upper)


def _read_interval(given: Arguments) -> Recorded:
    bounds = {role: given.numbers(role) for role in given.parts}
    code = bounds.pop("missing", None)
    marker = PAPERS_CODE if code is None else code
    coded = (bounds["lower"] == marker) & (bounds["upper"] == marker)
    if coded.any() and (code is None or "exact" not in bounds):
        value = bounds["lower"][coded][0]
        raise BnpframeError(
            f"In {given.name}, both bounds are {value:g} in {given.row(coded)}. "
            f"If that marks an uncensored row, write interval(LB, UB, exact=y, missing={value:g})."
        )
    if code is not None:
        for values in bounds.values():
            values[values == code] = np.nan
    lower = np.where(np.isnan(bounds["lower"]), -np.inf, bounds["lower"])
    upper = np.where(np.isnan(bounds["upper"]), np.inf, bounds["upper"])
    if "exact" in bounds:
        exact = np.isneginf(lower) & np.isposinf(upper) & ~np.isnan(bounds["exact"])
        lower[exact] = upper[exact] = bounds["exact"][exact]
    if (wrong := (lower > upper) | np.isposinf(lower) | np.isneginf(upper)).any():
        low, high = lower[wrong][0], upper[wrong][0]
        advice = "Correct the bounds or swap them."
        if PAPERS_CODE in (low, high):
            advice = f"If {PAPERS_CODE} marks an open bound, add missing={PAPERS_CODE}."
        raise BnpframeError(
            f"In {given.name}, no value lies between the lower bound {low:g} and the upper bound {high:g} "
            f"of {given.row(wrong)}. {advice}"
        )
    return given.recorded(lower=lower, upper=upper)


class Censored(Continuous):
    """Its answers are about the uncensored quantity."""

    spellings: ClassVar[tuple[Spelling, ...]] = (
        Spelling(
            name="censored",
            function="Surv",
            required=("time", "event"),
            optional=(),
            usage="Write Surv(time, event), or interval(lower, upper) for other kinds of censoring.",
            read=_read_survival,
        ),
        Spelling(
            name="censored",
            function="interval",
            required=("lower", "upper"),
            optional=("exact", "missing"),
            usage="Write interval(lower, upper), or interval(LB, UB, exact=y, missing=-9999).",
            read=_read_interval,
            allows_gaps=("lower", "upper", "exact", "missing"),
        ),
    )

    def observe(self, recorded: Recorded) -> Observed:
        if recorded.values is not None:
            return super().observe(recorded)
        name = self.argument(0) if recorded.name.startswith("Surv") else recorded.name
        return Observed(name, np.asarray(recorded.lower), np.asarray(recorded.upper))

    def argument(self, place: int) -> str:
        """The column in that place of the response's spelling, or else all of the spelling."""
        plain = r"\s*(`[^`]+`|[\w.]+)\s*"
        column = re.fullmatch(rf"\w+\((?:{plain},){{{place}}}{plain}[,)].*", self.recorded.name)
        return column[2].strip("`") if column else self.recorded.name

    def add_steps(self, plan: Plan) -> None:
        if self.conjugate and len(censored := np.flatnonzero(~self.bounds.exact)):
            plan.constant(censored=censored, lower=self.bounds.lower, upper=self.bounds.upper)
            plan.step(impute_censored, Phase.LATENT)
        super().add_steps(plan)

    def equation(self) -> str:
        return self.law_of("y") + verbatim(f", censored as in {self.recorded.name}")

    def notes(self) -> list[str]:
        """Readers of Cox models expect the opposite sign."""
        times = self.link.logarithmic and self.recorded.name.startswith("Surv") and self.setting.x.shape[1] > 1
        meaning = "Coefficients act on the log of the time. A positive one means a longer time, and so a lower hazard."
        return super().notes() + [meaning] * times

    def facts(self) -> list[tuple[str, str]]:
        return [*super().facts(), self.row_counts()]

    def row_counts(self) -> tuple[str, str]:
        """The line of the summary that says how the rows were recorded."""
        counts = [f"{count:,} {kind}" for kind, count in self.bounds.counts().items() if count or kind == "observed"]
        return "Censoring", ", ".join(counts + ["none censored"] * bool(self.bounds.exact.all()))

    def statistics_remark(self) -> str:
        known = ~np.isnan(self.residual_values)
        rows = "" if known.all() else f"{known.sum():,} rows"
        return ", ".join(filter(None, [super().statistics_remark(), rows]))
