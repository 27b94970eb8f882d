"""`check_prior`."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from ..assembly import choices
from ..dist import Distribution, InverseGamma, InverseWishart
from ..engine.jit import call
from ..errors import BnpframeError
from ..model import Model
from ..protocols import cell_prior
from ..protocols.binding import typical_options
from ..protocols.cell_prior import CellPrior
from ..protocols.plugin import shared_value
from ..protocols.prior import Prior
from ..protocols.urn_prior import UrnPrior
from ..results import Results
from ..terms.base import AskedRows
from .contract import check_draws, check_options, compare, fit_quietly, require
from .joint import below_quartiles, run_on_own_responses

Law = Callable[[Sequence[int]], float]

DATA = pd.DataFrame({"y": [-1.6, -1.1, 0.1, 0.5, 1.4, 2.0], "x": [-1.2, -0.8, -0.1, 0.3, 0.6, 1.3]})
SIGMA2, COV = 0.4, 1.5
PAIRS = ((0, 1), (2, 3), (0, 5))


def check_prior(prior: str | Prior, law: Law | None = None, *, draws: int = 10_000) -> None:
    """Hold a prior to the contract (options, seeds, finite draws) and to the right posterior.

    An urn with fixed options, or a prior with a `law`, is checked against every partition of six rows.
    `law(sizes)` is the probability of one partition with these cluster sizes; give it from an independent source.
    Under a `CellPrior` it is that of one sequence of units, given how many of them lie in each cell.
    Every prior also takes a joint-distribution test against its own `simulate`. `draws` sets the power of both.
    """
    plugin = choices.as_plugin("prior", prior)
    check_options(plugin)
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"x": rng.normal(size=40), "y": rng.normal(size=40), "g": np.arange(40) % 8})
    check_draws(plugin, Model(f"y ~ x + ({1 if isinstance(plugin, CellPrior) else 'x'} | g)", data, prior=plugin))
    if shared_value(plugin, "within") is not None or shared_value(plugin, "expected_clusters") is not None:
        raise BnpframeError("Leave within and expected_clusters out of check_prior: they are not the plugin's work.")
    check_draws(plugin, Model("y ~ x", data.assign(y=data["y"] > 0), prior=plugin, link="probit"))
    if isinstance(plugin, UrnPrior) and not any(isinstance(v, Distribution) for v in plugin.parameters().values()):
        _check_enumeration(plugin, "its urn", _urn_probabilities(plugin), draws)
    if isinstance(plugin, CellPrior):
        _check_cells(plugin, law, draws)
    elif law is not None:
        _check_enumeration(
            plugin, "the law given", np.array([law(np.bincount(p).tolist()) for p in _partitions(6)]), draws
        )
    _check_joint(plugin, draws)


def _partitions(n: int) -> Iterator[list[int]]:
    """As labels in order of first appearance."""
    for labels in _partitions(n - 1) if n else ():
        yield from ([*labels, label] for label in range(max(labels, default=-1) + 2))
    if not n:
        yield []


def _urn_probabilities(prior: UrnPrior) -> np.ndarray:
    (join, open), options = prior._urn(), prior._vector(prior.parameters().values(), len(DATA))
    found, by_sizes = [], dict[tuple[int, ...], float]()
    for labels in _partitions(len(DATA)):
        probability = 1.0
        for n in range(1, len(labels)):
            sizes = np.bincount(labels[:n]).tolist()
            weights = [call(join.function, size, n, len(sizes), options) for size in sizes]
            weights.append(max(call(open.function, n, len(sizes), options), 0))
            probability *= weights[labels[n]] / sum(weights)
        sizes = sorted(np.bincount(labels).tolist())
        require(
            math.isclose(by_sizes.setdefault(tuple(sizes), probability), probability, rel_tol=1e-9, abs_tol=1e-15),
            prior,
            f"its urn is not exchangeable: the probability of clusters of sizes {sizes} depends on the units' order.",
        )
        found.append(probability)
    return np.array(found)


def _statistics(labels: np.ndarray) -> dict[str, np.ndarray]:
    """Of partitions along the last axis."""
    counts = 1 + np.count_nonzero(np.diff(np.sort(labels), axis=-1), axis=-1)
    found = {f"P({k} clusters)": counts == k for k in range(1, labels.shape[-1] + 1)}
    return found | {f"P(rows {i} and {j} together)": labels[..., i] == labels[..., j] for i, j in PAIRS}


def _labels(result: Results) -> np.ndarray:
    fit = result._fit
    return fit[f"{fit.model.bars[0].scope}.labels"].reshape(fit.chains, -1, len(DATA))


def _check_enumeration(prior: Prior, against: str, probabilities: np.ndarray, draws: int) -> None:
    require(
        math.isclose(probabilities.sum(), 1), prior, f"under {against} the partitions sum to {probabilities.sum():g}."
    )
    partitions, y = np.array(list(_partitions(len(DATA)))), DATA["y"].to_numpy()
    covariances = SIGMA2 * np.eye(len(y)) + COV * (partitions[:, :, None] == partitions[:, None])
    log_likelihood = -0.5 * (np.linalg.slogdet(covariances)[1] + np.linalg.inv(covariances) @ y @ y)
    posterior = probabilities * special.softmax(log_likelihood)
    exact = {name: values @ posterior / posterior.sum() for name, values in _statistics(partitions).items()}
    kernel = choices.kernel("normal", sigma2=SIGMA2)
    model = Model("y ~ 0 + (1 | rows())", DATA, prior=replace(prior, cov=COV, sd=None), kernel=kernel)
    compare(prior, f"enumeration under {against}", _statistics(_labels(fit_quietly(model, draws))), exact)


def _check_cells(prior: CellPrior, law: Law | None, draws: int) -> None:
    """The next unit's chance of each cell follows from `log_law`, and must be the mean of that cell's weight."""
    rng, size = np.random.default_rng(1), prior.cells()
    options, weights = typical_options(prior, rng), np.zeros((1, draws, size))
    log_law, draw_weights = cell_prior.log_law(prior).function, cell_prior.draw_weights(prior).function
    for units in (0, 3 * size):
        counts = rng.multinomial(units, rng.dirichlet(np.ones(size))).astype(float)
        before = call(log_law, counts, options)
        chances = np.exp([call(log_law, more, options) - before for more in counts + np.eye(size)])
        require(np.isclose(chances.sum(), 1), prior, f"under log_law the next unit's cells sum to {chances.sum():g}.")
        call(cell_prior.mean_weights(prior).function, counts, weights[0, 0], options)
        require(np.allclose(weights[0, 0], chances), prior, "mean_weights disagrees with log_law.")
        for drawn in weights[0]:
            call(draw_weights, rng, counts, drawn, options)
        require(np.allclose(weights.sum(axis=2), 1), prior, "the weights that draw_weights gives do not sum to 1.")
        means = {f"cell {cell}'s mean weight": weights[..., cell] for cell in range(size)}
        compare(prior, "log_law", means, dict(zip(means, chances, strict=True)))
        if law is not None:
            matches = np.isclose(before, np.log(law(counts.astype(int).tolist())))
            require(matches, prior, "log_law is not the log of the law given.")


def _check_joint(prior: Prior, draws: int) -> None:
    # Atoms that are small beside the noise let the chain forget its responses quickly.
    plugin = prior if prior.cov or prior.sd else replace(prior, cov=InverseWishart(6, 4))
    kernel = choices.kernel("normal", sigma2=InverseGamma(4, 3))
    model = Model("y ~ 0 + x + (1 | rows())", DATA, prior=plugin, kernel=kernel, coef=choices.coef("normal", sd=1))
    result, term, rng = run_on_own_responses(model, draws), model._spec.structure.bars[0], np.random.default_rng(2)
    labels, parameters = zip(*(plugin.simulate(term.info, rng) for _ in range(draws)), strict=True)
    forward: dict[str, Any] = {name: np.array([each[name] for each in parameters]) for name in parameters[0]}
    forward["cov"] = np.array([term.covariance.draw(rng) for _ in range(min(draws, 5000))])
    forward["beta"] = rng.standard_normal((draws, 1))
    against = "its own simulate()"
    compare(prior, against, *below_quartiles({name: result.posterior[name].values for name in forward}, forward))
    if isinstance(prior, CellPrior):
        weights = term.kept(result._fit)["cell_weights"].reshape(result._fit.chains, result._fit.draws, -1)
        ties = {"the chance that two units share a cell": np.sum(weights**2, axis=2)}
        compare(prior, against, ties, dict.fromkeys(ties, np.array(labels)[:, 0] == np.array(labels)[:, 1]))
    if prior.clusters:
        expected = _statistics(np.array(labels))
        compare(prior, against, _statistics(_labels(result)), expected)
        ties = _ties_by_weight(result)
        compare(prior, against, ties, dict.fromkeys(ties, expected["P(rows 0 and 1 together)"]))


def _ties_by_weight(result: Results) -> dict[str, np.ndarray]:
    """The chance that two rows tie, as the weights of G have it. Predictions and their bands rest on these."""
    fit = result._fit
    term = fit.model.mixtures[0]
    values = term.values(AskedRows(fit, fit.model.design, own_cluster=False), np.arange(fit.draws))
    kept, weights = values.kept, values.weights(slice(0, 1))[0]
    found = {"row 0's mean weight on the cluster of row 1": weights[np.arange(len(weights)), kept["labels"][:, 1]]}
    if not term.hides_effects:
        found["the mean sum of squared weights"] = np.sum(weights**2 * (kept["sizes"] >= 0), axis=1)
    return {name: values.reshape(fit.chains, -1) for name, values in found.items()}
