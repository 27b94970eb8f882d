from dataclasses import dataclass

from bnpframe.sdk import Hyper, StickPrior, compiled, option


@dataclass(frozen=True)
class GeometricWeights(StickPrior):
    """Geometric weights: one v ~ Beta(a, b) serves as every stick, so the weights fall steadily."""

    a: Hyper = option(4.0, "more of it means fewer clusters", above=0)
    b: Hyper = option(4.0, "more of it means more clusters", above=0)

    tied = True

    @staticmethod
    @compiled
    def stick(j: int, a: float, b: float) -> tuple[float, float]:
        return a, b
