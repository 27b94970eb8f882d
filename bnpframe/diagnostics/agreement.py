"""Whether the chains agree about the many numbers of one answer."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import numpy as np
from scipy import special

from ..errors import ConvergenceWarning, warn
from ..fitting.fit import Fit
from .monte_carlo import rhat_and_ess
from .quantities import MOST_RHAT

CONFIRMED = 2
"""In each batch, plain R-hat picks this many numbers for the slower rank-normalized one."""

NEGLIGIBLE = 0.01
"""A point whose sd is this share of the largest on its curve, as far out in a tail, is not judged."""

FALSE_ALARMS = 0.001


class Agreement:
    """It is shown an answer's draws in batches, and then gives its verdict. Each fit of a pool is judged alone."""

    def __init__(self, fits: Sequence[Fit]) -> None:
        self._fits = fits
        self._batches: list[tuple[int, int, float]] = []

    def see(self, draws: np.ndarray) -> None:
        """Cells x draws x points."""
        for fit, own in zip(self._fits, np.split(draws, len(self._fits), axis=1), strict=True):
            if (half := own.shape[1] // fit.chains // 2) < 2 or not own.size:
                return
            chains = own.reshape(len(own), fit.chains, -1, own.shape[2])
            halves = chains[:, :, : 2 * half].reshape(len(own), -1, half, own.shape[2])
            with np.errstate(all="ignore"):
                means = halves.mean(axis=2)
                between, within = means.var(axis=1), halves.var(axis=2).mean(axis=1)
                total = np.nan_to_num(between + within, posinf=0.0)
                least = np.maximum(NEGLIGIBLE**2 * total.max(axis=1, keepdims=True), (1e-10 * means[:, 0]) ** 2)
                apart = np.where(total > least, between / total, 0.0)
            suspects = zip(*np.unravel_index(np.argsort(-apart, axis=None)[:CONFIRMED], apart.shape), strict=True)
            r_hats = [rhat_and_ess(chains[i, ..., j])[0] for i, j in suspects if apart[i, j] > 0.01]
            self._batches.append((apart.size, half, max(r_hats, default=1.0)))

    def judge(self, what: str) -> None:
        if not self._batches:
            return
        sizes, halves, r_hats = zip(*self._batches, strict=True)
        # Among many numbers from few draws, some R-hat is high by chance: (R-hat^2 - 1) draws + 1 is chi-squared / df.
        df = 2 * self._fits[0].chains - 1
        by_chance = math.sqrt(1 + (special.chdtri(df, FALSE_ALARMS / sum(sizes)) / df - 1) / min(halves))
        if max(r_hats) >= max(MOST_RHAT, by_chance):
            warn(
                f"The chains disagree about {what}: R-hat reaches {max(r_hats):.3f} (it should be below {MOST_RHAT}). "
                "Draw more with result.extend(), or pass draws=True to see where they differ.",
                ConvergenceWarning,
            )


@contextmanager
def judging(fits: Sequence[Fit], what: str) -> Iterator[Callable[[np.ndarray], None]]:
    agreement = Agreement(fits)
    yield agreement.see
    agreement.judge(what)
