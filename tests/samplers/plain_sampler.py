"""A plain sampler, compiled so that it can run on many units: algorithm 8 of Neal (2000) with one auxiliary atom.

The model is y_i ~ N(atom_i, variance_i), under a Pitman-Yor process whose base is N(0, COV) x IG(SHAPE, SCALE).
"""

import math

import numpy as np

from bnpframe.sdk import compiled

COV, SHAPE, SCALE = 4.0, 3.0, 1.5
DISCOUNT, STRENGTH = 0.1, 1.0
ROOM = 128


@compiled
def draw_from_base(rng):
    return math.sqrt(COV) * rng.standard_normal(), SCALE / rng.standard_gamma(SHAPE)


@compiled
def allocate(rng, y, labels, sizes, means, variances):
    """A slot of size 0 is vacant."""
    weights = np.zeros(ROOM)
    for i in range(y.size):
        auxiliary = labels[i]
        sizes[auxiliary] -= 1
        if sizes[auxiliary] > 0:
            auxiliary = np.argmin(sizes)
            means[auxiliary], variances[auxiliary] = draw_from_base(rng)
        new_weight = STRENGTH + DISCOUNT * np.count_nonzero(sizes)
        for k in range(ROOM):
            weights[k] = new_weight if k == auxiliary else max(sizes[k] - DISCOUNT, 0.0)
            if weights[k] > 0:
                weights[k] *= math.exp(-((y[i] - means[k]) ** 2) / variances[k] / 2) / math.sqrt(variances[k])
        point, k = rng.random() * weights.sum(), 0
        while point >= weights[k]:
            point, k = point - weights[k], k + 1
        labels[i] = k
        sizes[k] += 1


@compiled
def draw_atoms(rng, y, labels, sizes, means, variances):
    """Each mean given its variance, and then each variance given its mean."""
    sums, squares = np.zeros(ROOM), np.zeros(ROOM)
    for i in range(y.size):
        sums[labels[i]] += y[i]
        squares[labels[i]] += y[i] ** 2
    for k in range(labels.max() + 1):
        precision = sizes[k] / variances[k] + 1 / COV
        means[k] = sums[k] / variances[k] / precision + rng.standard_normal() / math.sqrt(precision)
        residual_squares = squares[k] - 2 * means[k] * sums[k] + sizes[k] * means[k] ** 2
        variances[k] = (SCALE + residual_squares / 2) / rng.standard_gamma(SHAPE + sizes[k] / 2)


def run(rng, y, labels, means, variances, sweeps):
    """Changes the state in place, and returns the slots' sizes after each sweep."""
    sizes, trace = np.bincount(labels, minlength=ROOM), np.zeros((sweeps, ROOM), int)
    for row in trace:
        allocate(rng, y, labels, sizes, means, variances)
        draw_atoms(rng, y, labels, sizes, means, variances)
        row[:] = sizes
    return trace


def simulate(rng, n):
    """y, labels, means and variances from the model. The last three are thus an exact draw from the posterior."""
    sizes = []
    while left := n - sum(sizes):
        sizes.append(1 + rng.binomial(left - 1, rng.beta(1 - DISCOUNT, STRENGTH + (len(sizes) + 1) * DISCOUNT)))
    labels = rng.permutation(np.repeat(np.arange(len(sizes)), sizes))
    means, variances = rng.normal(0, math.sqrt(COV), ROOM), SCALE / rng.gamma(SHAPE, size=ROOM)
    return rng.normal(means[labels], np.sqrt(variances[labels])), labels, means, variances
