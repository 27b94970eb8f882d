"""Gnedin's prior for bnpframe."""

from dataclasses import dataclass

from bnpframe.sdk import Hyper, Prior, UrnPrior, compiled, hookimpl, option


@dataclass(frozen=True)
class Gnedin(UrnPrior):
    """Finitely many clusters, their number unknown (Gnedin 2010)."""

    gamma: Hyper = option(0.5, "the prior chance of a single cluster", above=0, below=1)

    @staticmethod
    @compiled
    def join(size: int, n: int, k: int, gamma: float) -> float:
        return (size + 1) * (n - k + gamma)

    @staticmethod
    @compiled
    def open(n: int, k: int, gamma: float) -> float:
        return k * (k - gamma)


@hookimpl
def bnpframe_priors() -> dict[str, type[Prior]]:
    return {"gnedin": Gnedin}
