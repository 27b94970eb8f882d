"""Vectors against numpy, both compiled and as the plain Python that runs when the JIT is off."""

import re

import numba
import numpy as np
import pytest
from scipy import special

from bnpframe.engine.jit import bare
from bnpframe.engine.simd import BYTES, DOUBLES, if_less, load, nearest, spread, store, two_to
from bnpframe.samplers.partitions import collapsed_likelihood, likelihood_table


@bare
def everything(values, out):
    for i in range(0, values.size, BYTES // values.itemsize):
        x = load(values, i)
        store(out, i, if_less(x, 0.5, two_to(nearest(x)), (spread(out, 1.0) - x) * x / 4))


@pytest.mark.parametrize("function", [everything, everything.py_func], ids=["compiled", "interpreted"])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("size", [1, 15, 32, 77])
def test_vectors_stay_inside_their_rows(function, dtype, size):
    values, out = np.random.default_rng(0).normal(0, 5, 128).astype(dtype), np.full(128, 7, dtype)
    x = values[:size]
    function(x, out[:size])
    np.testing.assert_allclose(out[:size], np.where(x < 0.5, 2 ** np.rint(x), (1 - x) * x / 4), rtol=1e-6)
    assert np.all(out[size:] == 7)


def test_the_exponential_is_accurate_and_saturates():
    x = np.concatenate([np.linspace(-700, 700, 9999), [-np.inf, -1e300, 1e300]])
    got = x.copy()
    likelihood_table.exponentiate(got, np.zeros(x.size))
    np.testing.assert_allclose(got, np.exp(x.clip(-700, 700)), rtol=2e-11)


def test_the_table_is_filled_by_vector_instructions():
    fresh = numba.njit(likelihood_table.exponentiate.py_func)  # cached code cannot be inspected
    fresh(np.zeros(DOUBLES), np.zeros(DOUBLES))
    assert re.search(r"mulpd|fmadd\d+pd|fm(ul|la)\S*\s+v\d+", fresh.inspect_asm(fresh.signatures[0]))


@pytest.mark.parametrize("width", [4, 7, 11])
@pytest.mark.parametrize("size", [9, 2 * collapsed_likelihood.SPAN + 37])
def test_a_pool_with_its_labels_summed_out(size, width):
    rng, first_members = np.random.default_rng(0), np.array([0, 2, 7])
    pool, scores = rng.normal(size=(width, collapsed_likelihood.padded(size))), rng.normal(size=(3, width + 1))
    logs = scores[:, :-1] @ pool[:, :size] + scores[:, -1:]
    for k, first in enumerate(first_members):
        logs[k, :first] = logs[:k, first] = -np.inf
    chances, uniforms = special.softmax(logs, axis=0), rng.random(size)

    choices = uniforms.copy()
    work = np.full(
        (collapsed_likelihood.MOST_CLUSTERS + 2, collapsed_likelihood.padded(collapsed_likelihood.SPAN)), np.nan
    )  # as a diverged trajectory may leave it
    got, overlap = collapsed_likelihood.log_likelihood(pool, size, scores, first_members, work.copy(), choices)
    assert got == pytest.approx(special.logsumexp(logs, axis=0).sum(), rel=1e-10)
    assert overlap == pytest.approx(-np.log(chances.max(axis=0)).sum(), rel=1e-9)
    np.testing.assert_array_equal(choices, (uniforms >= chances.cumsum(axis=0)).sum(axis=0))

    sums, features = np.zeros_like(scores), np.vstack([pool[:, :size], np.ones(size)])
    collapsed_likelihood.expected_features(
        pool.astype("f4"), size, scores.astype("f4"), first_members, work.astype("f4"), sums
    )
    assert np.all(np.abs(sums - chances @ features.T) < 0.004 * chances @ np.abs(features.T))
