"""A prior that no package registers."""

from dataclasses import dataclass

from bnpframe.sdk import UrnPrior, compiled


@dataclass(frozen=True)
class Gnedin(UrnPrior):
    """Finitely many clusters, their number unknown."""

    gamma: float = 0.5

    @staticmethod
    @compiled
    def join(size: int, n: int, k: int, gamma: float) -> float:
        return (size + 1) * (n - k + gamma)

    @staticmethod
    @compiled
    def open(n: int, k: int, gamma: float) -> float:
        return k * (k - gamma)
