"""A branch's rule: its prior, the proposals that change it, and the share of each row that it sends left.

Covariates are binned to bytes. A rule on a number has a cut and a width, and its *gate* falls smoothly from 1 to 0
across that width (soft splits: Linero and Yang 2018). A width of one bin is the usual hard split. A rule on a factor
sends a subset of the levels left. Rules are independent of each other a priori, so a leaf may hold no rows.

A rule is one integer: the covariate, above `DETAIL_BITS` bits that hold the cut and the width's index, or the subset.
"""

from typing import NamedTuple

import numpy as np

from ...engine.jit import bare, inlined, vectorized
from ..arrays import Array, Rng
from ..variates import below

LEAF = -1
"""Stands in place of a rule."""

DETAIL_BITS = 24
"""What a single-precision float holds exactly. A factor with more levels has the seed of a hash for its subset."""

DETAIL = (1 << DETAIL_BITS) - 1

LONGEST_SHIFT = 64.0
"""In bins. The length of a shift is log-uniform up to this, which suits sharp and blunt posteriors alike."""


class Covariates(NamedTuple):
    bins: Array
    """Bytes: covariates x rows."""
    n_bins: Array
    is_factor: Array
    widths: Array
    """Those that a gate may have, in bins."""


class RulePrior(NamedTuple):
    covariate_sums: Array
    """Running sums of the probabilities of the covariates."""
    width_sums: Array
    proposal_sums: Array
    """The same for the ways to change a rule: draw it anew, shift it, or draw its width anew."""


@inlined
def pick(rng: Rng, sums: Array) -> int:
    """An index, given the running sums of the probabilities."""
    u = rng.random()
    index = 0
    for j in range(sums.size - 1):
        index += sums[j] <= u
    return index


@bare
def draw_rule(rng: Rng, x: Covariates, prior: RulePrior) -> int:
    """From the prior. Cuts are uniform, and so are subsets that are neither empty nor full."""
    j = pick(rng, prior.covariate_sums)
    if not x.is_factor[j]:
        detail = below(rng, x.n_bins[j] - 1) | pick(rng, prior.width_sums) << 8
    else:
        detail = 1 + below(rng, (1 << min(x.n_bins[j], DETAIL_BITS)) - 2)
    return j << DETAIL_BITS | detail


@bare
def neighbour(rng: Rng, x: Covariates, prior: RulePrior, rule: int) -> int:
    """Another rule, by a kernel that is reversible under the prior. A step out of range stays where it is."""
    way = pick(rng, prior.proposal_sums)
    j = rule >> DETAIL_BITS
    if way > 2:
        return rule
    if way == 0 or (x.is_factor[j] and x.n_bins[j] > DETAIL_BITS):
        return draw_rule(rng, x, prior)
    if x.is_factor[j]:
        flipped = rule ^ 1 << below(rng, x.n_bins[j])
        return flipped if 0 < flipped & DETAIL < (1 << x.n_bins[j]) - 1 else rule
    if way == 2:
        return rule & ~0xFF00 | pick(rng, prior.width_sums) << 8
    shift = int(min(LONGEST_SHIFT, x.n_bins[j]) ** rng.random()) * (2 * below(rng, 2) - 1)
    return rule + shift if 0 <= (rule & 0xFF) + shift < x.n_bins[j] - 1 else rule


@inlined
def _hashed_bit(seed: int, level: int) -> int:
    """One bit of the finalizer of MurmurHash3."""
    mixed = ((seed << 8 | level) * 0x85EBCA6B) & 0xFFFFFFFF
    mixed = ((mixed ^ mixed >> 13) * 0x42B2AE35) & 0xFFFFFFFF
    return ((mixed ^ mixed >> 16) * 0x45D9F3B) >> 31 & 1


@vectorized
def fill_gate(x: Covariates, rule: int, start: int, gate: Array) -> None:
    """The share that goes left, for the rows from `start` on. It is a cubic smoothstep, in single precision."""
    j = rule >> DETAIL_BITS
    bins = x.bins[j, start:]
    if not x.is_factor[j]:
        width = x.widths[rule >> 8 & 0xFF]
        slope = np.float32(-1 / width)
        level = np.float32(0.5 + ((rule & 0xFF) + 0.5) / width)
        for i in range(gate.size):
            t = np.float32(bins[i]) * slope + level
            t = t if t > np.float32(0) else np.float32(0)
            t = t if t < np.float32(1) else np.float32(1)
            gate[i] = t * t * (np.float32(3) - np.float32(2) * t)
    elif x.n_bins[j] <= DETAIL_BITS:
        for i in range(gate.size):
            gate[i] = np.float32(1) if rule >> int(bins[i]) & 1 else np.float32(0)
    else:
        for i in range(gate.size):
            gate[i] = _hashed_bit(rule & DETAIL, int(bins[i]))
