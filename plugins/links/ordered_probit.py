from dataclasses import dataclass

from .probit import Probit


@dataclass(frozen=True)
class OrderedProbit(Probit):
    """Ordered categories with normal latent errors."""

    ordered = True
