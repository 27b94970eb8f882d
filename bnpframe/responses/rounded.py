"""A number that is known to within half a step: `rounded(y, step=1)`."""

from dataclasses import replace
from typing import ClassVar

import numpy as np

from ..errors import BnpframeError
from ..formula import Arguments, Recorded, Spelling
from ..protocols.coef import verbatim
from .base import Likelihood, Observed
from .bounded import check_values
from .bounds import to_latent
from .censored import Censored


def _read(given: Arguments) -> Recorded:
    y = given.numbers("y")
    step = given.numbers("step") if "step" in given.parts else np.ones(len(y))
    if (wrong := ~(np.isfinite(step) & (y - step / 2 < y + step / 2))).any():
        raise BnpframeError(
            f"In {given.name}, the step is {step[wrong.argmax()]:g} in {given.row(wrong)}. "
            "Give the positive distance between the values that could have been recorded."
        )
    return given.recorded(parts={"y": y, "step": step})


class Rounded(Censored):
    """Its answers are about the unrounded quantity. Residuals are taken from the recorded value."""

    spellings: ClassVar[tuple[Spelling, ...]] = (
        Spelling(
            name="rounded",
            function="rounded",
            required=("y",),
            optional=("step",),
            usage="Write rounded(y, step=1).",
            read=_read,
            allows_gaps=("step",),
            check=check_values,
        ),
    )

    def _cells(self, recorded: Recorded) -> Recorded:
        """A cell that straddles an end of the link's support stops there, as that of 0 does under the log link."""
        y, half, (least, most) = recorded.parts["y"], recorded.parts["step"] / 2, self.link.support
        lower, upper = np.maximum(y - half, np.minimum(y, least)), np.minimum(y + half, np.maximum(y, most))
        return replace(recorded, lower=lower, upper=upper)

    def read(self) -> None:
        self.recorded = self._cells(self.recorded)
        super().read()

    def observe(self, recorded: Recorded) -> Observed:
        return Observed(self.argument(0), recorded.parts["y"], recorded.parts["y"])

    def equation(self) -> str:
        return self.law_of("y") + verbatim(f", recorded as in {self.recorded.name}")

    def row_counts(self) -> tuple[str, str]:
        least, most = self.recorded.parts["step"].min(), self.recorded.parts["step"].max()
        return "Rounding", f"steps of {least:g}" + (f" to {most:g}" if most > least else "")

    def log_likelihood(self, recorded: Recorded) -> Likelihood:
        return super().log_likelihood(self._cells(recorded))

    @property
    def residual_values(self) -> np.ndarray:
        latent = to_latent(self.link, self.observed.lower)
        return np.where(np.isfinite(latent), latent, np.nan)
