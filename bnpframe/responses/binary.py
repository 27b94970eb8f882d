"""Two categories, cut where the latent response is 0. The second is the event."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..engine.plan import Plan
from ..errors import BnpframeError
from ..formula import Recorded
from ..protocols import noise
from ..protocols.binding import name_of, title
from ..protocols.coef import verbatim
from ..protocols.kernel import Kernel
from ..protocols.link import DiscreteLink
from .binary_proposal import add_independence_sampler
from .categorical import Categorical, distinct_labels, in_words

CUTS = (-np.inf, 0.0, np.inf)


class Binary(Categorical):
    overview = ("mean", "The event's probability")

    @classmethod
    def serves(cls, recorded: Recorded, link: Any, kernel: Any) -> bool:
        return (
            recorded.spelling is None
            and isinstance(kernel, Kernel)
            and isinstance(link, DiscreteLink)
            and not link.ordered
        )

    def find_labels(self, values: pd.Series) -> tuple[Any, ...]:
        labels, _ = distinct_labels(values, keep_unused=False)
        if len(labels) != 2:
            raise BnpframeError(
                f"Under {title(self.link)} the response needs two values, but {self.recorded.name!r} has "
                f"{in_words(labels)}. Recode it, or use link='ordered_logit' for ordered categories."
            )
        return labels

    def add_cutpoints(self, plan: Plan) -> None:
        plan.constant(cuts=np.array(CUTS))

    def sample_directly(self, plan: Plan) -> bool:
        if not self.conjugate:
            return False
        plan.constant(log_cdf=noise.log_cdf(self.link))
        return add_independence_sampler(plan, self.setting.x, self.setting.offset, self.category)

    def equation(self) -> str:
        y, event = verbatim(self.recorded.name), verbatim(str(self.labels[1]))
        return f"{name_of(self.link)}(P({y}[i] = {event})) = eta[i]"

    def facts(self) -> list[tuple[str, str]]:
        return [("Event", f"{self.labels[1]} ({self.category.sum():,} rows)")]

    def cuts(self, kept: Mapping[str, np.ndarray], coefficients: np.ndarray) -> np.ndarray:
        return np.array([CUTS])

    def draw_parameters(self, rng: np.random.Generator) -> dict[str, np.ndarray]:
        return {"cuts": np.array([CUTS])}
