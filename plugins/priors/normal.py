from dataclasses import dataclass

from bnpframe.sdk import Prior


@dataclass(frozen=True)
class Normal(Prior):
    """Ordinary random effects: G is N(0, T)."""
