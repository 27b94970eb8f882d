"""Harrell's concordance index, for any kind of censoring."""

import numpy as np


def concordance(lower: np.ndarray, upper: np.ndarray, predicted: np.ndarray, entry: np.ndarray | None = None) -> float:
    """Among the pairs of rows whose order is known, the share that `predicted` puts in that order. A tie counts half.

    With delayed `entry`, the later row must have entered before the earlier one ended. It is NaN if no order is known.
    """
    exact = lower == upper
    counts = _count(lower, upper, exact, exact, predicted)
    if entry is not None:
        counts -= _count(entry, upper, np.zeros_like(exact), exact, predicted)
    return float(counts[0] / counts[1]) if counts[1] else np.nan


def _count(
    lower: np.ndarray, upper: np.ndarray, closed: np.ndarray, exact: np.ndarray, predicted: np.ndarray
) -> np.ndarray:
    """Of the pairs in which one row's end comes before another's start: how many are predicted so, and how many."""
    n = len(lower)
    # Where they meet, an exact start precedes an exact end, so that equal values make no pair.
    precedence = np.r_[np.where(exact, 2, 0), np.where(closed, 1, 3)]
    order = np.lexsort((precedence, np.r_[upper, lower]))
    is_end, rank = order < n, np.unique(predicted, return_inverse=True)[1][order % n]
    pairs = _pairs(is_end, ~is_end, np.zeros(2 * n, int))
    right = _pairs(is_end, ~is_end, rank) / 2
    for bit in range(int(rank.max()).bit_length()):  # each unequal pair is counted at the first bit where it differs
        high = (rank >> bit) % 2 == 1
        right += _pairs(is_end & ~high, ~is_end & high, rank >> (bit + 1))
    return np.array([right, pairs])


def _pairs(first: np.ndarray, second: np.ndarray, group: np.ndarray) -> int:
    """How often an entry marked `first` comes before one marked `second` in the same group."""
    order = np.argsort(group, kind="stable")
    first, second, group = first[order], second[order], group[order]
    before = np.cumsum(first) - first
    return int(np.sum((before - before[np.searchsorted(group, group)])[second]))
