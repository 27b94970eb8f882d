from dataclasses import dataclass

from bnpframe.sdk import Gamma, Hyper, StickPrior, compiled, option


@dataclass(frozen=True)
class BetaTwo(StickPrior):
    """The beta two-parameter process: every stick is Beta(a, b), so a above 1 evens out the weights."""

    a: Hyper = option(Gamma(8, 4), "more of it means fewer, more even clusters", above=0)
    b: Hyper = option(Gamma(4, 2), "more of it means more clusters", above=0)

    @staticmethod
    @compiled
    def stick(j: int, a: float, b: float) -> tuple[float, float]:
        return a, b
