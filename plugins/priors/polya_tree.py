"""A finite Polya tree with median 0 (Lavine 1992; Hanson 2006).

Level m halves each cell of level m - 1. The left half's share is 1/2 at level 1, and Beta(alpha m^2, alpha m^2) below.
"""

import math
from dataclasses import dataclass

from bnpframe.sdk import Array, CellPrior, Hyper, InverseGamma, Rng, compiled, draw_gamma, log_rising, option


@compiled
def _halves(counts: Array, start: int, size: int) -> tuple[int, int]:
    """How many units lie in the `size` cells from `start` on, and in the next `size`."""
    left = right = 0.0
    for cell in range(start, start + size):
        left += counts[cell]
        right += counts[cell + size]
    return int(left), int(right)


@dataclass(frozen=True)
class PolyaTree(CellPrior):
    """A Polya tree: a continuous law of one coefficient, of any shape, centred on the normal."""

    # The default keeps alpha from 0, where the deep levels are mostly noise and the chains mix poorly.
    alpha: Hyper = option(InverseGamma(3, 4), "more of it keeps G closer to the normal", above=0)
    depth: int = option(5, "the number of levels; below them G follows the normal", at_least=2, at_most=10)

    def cells(self) -> int:
        return 2**self.depth

    @staticmethod
    @compiled
    def log_law(counts: Array, alpha: float) -> float:
        left, right = _halves(counts, 0, counts.size // 2)
        total = -(left + right) * math.log(2)
        level, size = 2, counts.size // 4
        while size:
            firmness = alpha * level**2
            for start in range(0, counts.size, 2 * size):
                left, right = _halves(counts, start, size)
                if left + right == 1:
                    total -= math.log(2)
                elif left + right:
                    total += log_rising(firmness, left) + log_rising(firmness, right)
                    total -= log_rising(2 * firmness, left + right)
            level, size = level + 1, size // 2
        return total

    @staticmethod
    @compiled
    def draw_weights(rng: Rng, counts: Array, weights: Array, alpha: float) -> None:
        """Each branch's weight lies in its first cell, until the last level has split them all."""
        weights[0] = weights[counts.size // 2] = 0.5
        level, size = 2, counts.size // 4
        while size:
            for start in range(0, counts.size, 2 * size):
                on_left, on_right = _halves(counts, start, size)
                left = draw_gamma(rng, alpha * level**2 + on_left)
                right = draw_gamma(rng, alpha * level**2 + on_right)
                weights[start + size] = weights[start] * right / (left + right)
                weights[start] *= left / (left + right)
            level, size = level + 1, size // 2

    @staticmethod
    @compiled
    def mean_weights(counts: Array, weights: Array, alpha: float) -> None:
        """Counts are summed going up the tree, and weights split going down, each in a branch's first cell."""
        for cell in range(counts.size):
            weights[cell] = counts[cell]
        level, size = round(math.log2(counts.size)), 1
        while level > 1:  # each right half's count becomes its share of the branch
            firmness = alpha * level**2
            for start in range(0, counts.size, 2 * size):
                weights[start] += weights[start + size]
                weights[start + size] = (firmness + weights[start + size]) / (2 * firmness + weights[start])
            level, size = level - 1, size * 2
        weights[0] = weights[size] = 0.5
        while size > 1:
            size //= 2
            for start in range(0, counts.size, 2 * size):
                right_share = weights[start + size]
                weights[start + size] = weights[start] * right_share
                weights[start] *= 1 - right_share
