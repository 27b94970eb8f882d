"""Answers computed without bnpframe: enumeration of partitions, and closed forms."""

import math
import warnings

import numpy as np
from scipy import special, stats

import bnpframe as bnp


def partitions(n):
    found = [[0]]
    for _ in range(n - 1):
        found = [[*labels, k] for labels in found for k in range(max(labels) + 2)]
    return np.array(found)


def pitman_yor(discount, strength):
    """Pitman's (1995) probability of a partition with the given cluster sizes."""

    def law(sizes):
        opening = math.prod(strength + j * discount for j in range(1, len(sizes)))
        joining = math.prod(special.poch(1 - discount, size - 1) for size in sizes)
        return opening * joining / special.poch(strength + 1, sum(sizes) - 1)

    return law


def normal_evidence(y, z, cov, variance):
    """Of one cluster's rows, with its atom summed out. `variance` has an entry for each row."""
    return stats.multivariate_normal(np.zeros(len(y)), np.diag(variance) + z @ cov @ z.T).pdf(y)


def mixed_variance_evidence(y, z, cov, shape, scale):
    """The same with an inverse-gamma variance of the cluster's own, by the midpoint rule on its quantiles."""
    variances = stats.invgamma(shape, scale=scale).ppf((np.arange(4000) + 0.5) / 4000)[:, None]
    spectrum, basis = np.linalg.eigh(z @ cov @ z.T)
    return np.mean(np.prod(stats.norm.pdf(y @ basis, 0, np.sqrt(spectrum + variances)), axis=1))


def posterior(units, law, evidence):
    """Every partition of the units with its posterior probability. `evidence` takes a cluster's rows as a mask."""
    every, known = partitions(max(units) + 1), {}
    weights = np.array([law(np.bincount(labels).tolist()) for labels in every], dtype=float)
    for place, labels in enumerate(every):
        for k in range(labels.max() + 1):
            rows = labels[units] == k
            if rows.tobytes() not in known:
                known[rows.tobytes()] = evidence(rows)
            weights[place] *= known[rows.tobytes()]
    return every, weights / weights.sum()


def fit(model, draws=10_000, chains=2, **settings):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bnp.ConvergenceWarning)
        return model.fit(draws=draws, chains=chains, seed=1, progress=False, **settings)


def assert_mean(draws, expected, errors=4.5):
    """Chains x draws x ..., within so many Monte Carlo standard errors, by batch means."""
    draws = np.asarray(draws, dtype=float)
    batches = draws[:, : draws.shape[1] // 25 * 25].reshape(25 * len(draws), -1, *draws.shape[2:]).mean(axis=1)
    allowed = errors * batches.std(axis=0, ddof=1) / np.sqrt(len(batches)) + 5 / draws.shape[1]
    assert np.all(np.abs(batches.mean(axis=0) - expected) <= allowed), (batches.mean(axis=0), expected, allowed)


def assert_partitions(result, every, probabilities, group=None):
    counts = result.posterior[f"n_clusters_{group}" if group else "n_clusters"].values
    numbers = np.arange(1, every.shape[1] + 1)
    assert_mean(counts[..., None] == numbers, probabilities @ (every.max(axis=1)[:, None] + 1 == numbers))
    together = np.tensordot(probabilities, every[:, :, None] == every[:, None], 1)
    np.testing.assert_allclose(result.coclustering(group), together, atol=0.025)
