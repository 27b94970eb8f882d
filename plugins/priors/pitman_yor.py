import math
from dataclasses import dataclass

from bnpframe.sdk import Beta, BnpframeError, Gamma, Hyper, UrnPrior, compiled, log_rising, option, support


@dataclass(frozen=True)
class PitmanYor(UrnPrior):
    """The Pitman-Yor process: a discount adds many small clusters, whose number grows as a power."""

    discount: Hyper = option(Beta(2, 8), "the power at which the number of clusters grows", at_least=0, below=1)
    strength: Hyper = option(Gamma(2, 2), "more of it means more clusters; it must exceed -discount", above=-1)

    further_units = 0

    def check(self) -> None:
        least = support(self.strength)[0] + support(self.discount)[0]
        if least < 0 or (least == 0 and isinstance(self.strength, float) and isinstance(self.discount, float)):
            raise BnpframeError(
                f"PitmanYor: the option strength must exceed -discount, not {self.strength} and {self.discount}."
            )

    @staticmethod
    @compiled
    def join(size: int, n: int, k: int, discount: float) -> float:
        return size - discount

    @staticmethod
    @compiled
    def open(n: int, k: int, discount: float, strength: float) -> float:
        return strength + k * discount

    @staticmethod
    @compiled
    def log_v(n: int, k: int, discount: float, strength: float) -> float:
        total = -log_rising(strength + 1, n - 1)
        for j in range(1, k):
            total += math.log(strength + j * discount)
        return total
