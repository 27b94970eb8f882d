"""`check_kernel` and `check_link`."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import integrate, special, stats

from ..assembly import choices
from ..engine.jit import FLOAT, GENERATOR, Callback, call
from ..model import Model
from ..protocols import noise, row_likelihood
from ..protocols.binding import bind, learnt, starting_value
from ..protocols.count_kernel import CountKernel, log_pmf
from ..protocols.kernel import Kernel
from ..protocols.link import ContinuousLink, DiscreteLink, Link
from ..responses.categorical import Categorical
from .contract import check_draws, check_options, compare, fit_quietly, require

SAMPLES, LEAST_P = 4000, 1e-5
GRID = np.linspace(-8, 8, 801)
"""For the one coefficient of the models that are checked by quadrature. Its prior is N(0, 1)."""

X = np.array([-1.5, -0.9, -0.4, 0.2, 0.5, 1.0, 1.4, 2.0])


def check_kernel(kernel: str | Kernel | CountKernel, *, draws: int = 10_000) -> None:
    """Hold a kernel to the contract, its functions to each other, and a posterior to quadrature."""
    plugin = choices.as_plugin("kernel", kernel)
    check_options(plugin)
    rng = np.random.default_rng(0)
    fixed = replace(plugin, **{name: starting_value(getattr(plugin, name), rng) for name in learnt(plugin)})
    if isinstance(plugin, CountKernel):
        _check_counts(plugin, fixed, draws)
        return
    _check_noise(fixed)
    data = pd.DataFrame({"x": X, "y": [-1.0, -1.9, 0.3, 4.0, 0.1, 0.8, 1.7, 1.1]})
    data["upper"] = data["y"].where(X < 1.5, np.inf)
    check_draws(plugin, Model("interval(y, upper) ~ x", data, prior="dp", kernel=replace(plugin, sigma2=None)))
    errors = data["y"].to_numpy() - GRID[:, None] * X
    log_likelihood = _on(noise.log_pdf(fixed), fixed)(errors[:, :-1]).sum(axis=1)
    log_likelihood += _on(noise.log_sf(fixed), fixed)(errors[:, -1])
    arguments = {"kernel": replace(fixed, sigma2=1.0, heteroscedastic=False), "coef": choices.coef("normal", sd=1)}
    _check_posterior(plugin, Model("interval(y, upper) ~ 0 + x", data, **arguments), log_likelihood, draws)


def check_link(link: str | Link, *, draws: int = 10_000) -> None:
    """Hold a link to the contract, its functions to each other, and a posterior to quadrature."""
    plugin = choices.as_plugin("link", link)
    check_options(plugin)
    if plugin.discrete:
        _check_discrete(plugin, draws)
    else:
        _check_continuous(plugin)


def _on(callback: Callback, plugin: noise.Noise) -> Callable[[Any], np.ndarray]:
    options = noise.fixed_options(plugin)
    call(callback.function, 0.0, options)
    return lambda points: np.reshape([callback.function(float(e), options) for e in np.ravel(points)], np.shape(points))


def _check_counts(plugin: CountKernel, fixed: CountKernel, draws: int) -> None:
    options, rng = np.array(list(fixed.parameters().values()), dtype=float), np.random.default_rng(1)
    law = np.vectorize(lambda y, eta: call(log_pmf(fixed).function, float(y), float(eta), options))
    counts = np.arange(SAMPLES, dtype=float)
    named = {name: np.full(SAMPLES, value) for name, value in fixed.parameters().items()}
    for eta in (-1.0, 1.5):
        at, chances = np.full(SAMPLES, eta), np.exp(law(counts, eta))
        cdf, mean = np.cumsum(chances), chances @ counts
        require(np.isclose(cdf[-1], 1), plugin, f"exp(log_pmf) sums to {cdf[-1]:.6g} at eta = {eta}, and not to 1.")
        tails = [fixed.tails(counts, at, upper, **named) for upper in (False, True)]
        require(np.allclose(tails, [cdf, 1 - cdf], atol=1e-6), plugin, "tails() disagrees with log_pmf.")
        moments = [each[0] for each in fixed.moments(at, **named)]
        require(np.allclose(moments, [mean, chances @ (counts - mean) ** 2], 1e-3), plugin, "moments() is wrong.")
        drawn = fixed.draw(rng, at, **named).astype(int)
        _same_law(plugin, cdf[drawn] - rng.random(SAMPLES) * chances[drawn], stats.uniform.cdf, "draw() is wrong")
    value = row_likelihood.of_counts(fixed, choices.as_plugin("link", "log")).value.function
    gaps = [call(value, 3.0, 0.0, 0.0, eta, 1.0, options) - law(3, eta) for eta in (-1.0, 0.5, 2.0)]
    require(np.allclose(gaps, gaps[0]), plugin, "expand differs from log_pmf by a term that depends on eta.")
    data = pd.DataFrame({"x": X, "y": [0, 1, 0, 4, 1, 2, 6, 3]})
    check_draws(plugin, Model("y ~ x", data, prior="dp", kernel=plugin))
    model = Model("y ~ 0 + x", data, kernel=fixed, coef=choices.coef("normal", sd=1))
    _check_posterior(plugin, model, law(data["y"].to_numpy(), GRID[:, None] * X).sum(axis=1), draws)


def _check_noise(plugin: noise.Noise) -> None:
    log_pdf, log_cdf, rng = (
        _on(noise.log_pdf(plugin), plugin),
        _on(noise.log_cdf(plugin), plugin),
        np.random.default_rng(1),
    )
    points, options = np.array([0.0, 0.3, 1.0, 2.5, 6.0]), noise.fixed_options(plugin)
    symmetric = np.allclose(log_pdf(points), log_pdf(-points))
    require(symmetric or not plugin.normal_mixture, plugin, "log_pdf is not symmetric about 0.")
    log_sf, points = _on(noise.log_sf(plugin), plugin), np.concatenate([points, -points])
    areas = np.array([integrate.quad(lambda e: np.exp(log_pdf(e)), 0, point)[0] for point in points])
    matches = np.allclose(np.exp(log_cdf(points)), np.exp(log_cdf(0.0)) + areas, atol=1e-7, rtol=0)
    require(matches, plugin, "log_cdf is not the log of the integral of exp(log_pdf).")
    matches = np.allclose(np.exp(log_cdf(points)) + np.exp(log_sf(points)), 1, atol=1e-7, rtol=0)
    require(matches, plugin, "log_cdf is not the log of a probability whose complement log_sf gives.")
    require(-np.inf < log_sf(41.0) < log_sf(40.0), plugin, "log_sf must stay finite and decreasing at 40.")
    require(-np.inf < log_cdf(-41.0) < log_cdf(-40.0), plugin, "log_cdf must stay finite and increasing at -40.")
    source = "the normal mixture over scales()" if plugin.normal_mixture else "law()"
    errors = noise.draw_errors(plugin, options, (SAMPLES,), rng)
    _same_law(plugin, errors, lambda e: np.exp(log_cdf(e)), f"{source} does not follow log_cdf")
    if plugin.normal_mixture and not plugin.gaussian:
        draw = noise.draw_precision(plugin).function
        call(draw, rng, 0.5, options)
        precisions = np.array([draw(rng, error, options) for error in errors])
        problem = "draw_precision does not draw 1 / s^2 given e"
        _same_law(plugin, precisions**-0.5, noise.scale_law(plugin, options).cdf, problem)
        _same_law(plugin, errors * np.sqrt(precisions), special.ndtr, problem)


def _same_law(plugin: object, sample: np.ndarray, cdf: Callable[[Any], Any], problem: str) -> None:
    require(stats.kstest(sample, cdf).pvalue > LEAST_P, plugin, f"{problem}.")


def _check_posterior(plugin: object, model: Model, log_likelihood: np.ndarray, draws: int) -> None:
    posterior, beta = (
        special.softmax(log_likelihood - GRID**2 / 2),
        fit_quietly(model, draws).posterior["beta"].values[..., 0],
    )
    drawn = {"the posterior mean": beta, "the posterior mean square": beta**2}
    compare(plugin, "quadrature", drawn, dict(zip(drawn, (posterior @ GRID, posterior @ GRID**2), strict=True)))


def _check_draw_between(link: DiscreteLink) -> None:
    log_cdf, options, rng = _on(noise.log_cdf(link), link), noise.fixed_options(link), np.random.default_rng(2)
    between = bind(link, "draw_between", FLOAT, GENERATOR, FLOAT, FLOAT).function
    for lower, upper in ((-np.inf, 0.7), (-0.3, 0.2), (1.0, 3.0), (40.0, np.inf), (-np.inf, -40.0)):
        call(between, rng, lower, upper, options)
        sample, sign = np.array([between(rng, lower, upper, options) for _ in range(SAMPLES)]), -1 if lower > 0 else 1
        far, near = sorted((sign * lower, sign * upper))
        floor = np.exp(log_cdf(far) - log_cdf(near)) if np.isfinite(far) else 0.0
        uniform = (np.exp(log_cdf(sign * sample) - log_cdf(near)) - floor) / (1 - floor)
        _same_law(link, uniform, stats.uniform.cdf, f"draw_between({lower}, {upper}) does not follow log_cdf")


def _check_discrete(link: DiscreteLink, draws: int) -> None:
    _check_noise(link)
    if link.normal_mixture:
        _check_draw_between(link)
    data = pd.DataFrame({"x": X, "y": [0, 0, 1, 0, 1, 1, 0, 1], "g": [0, 1, 2, 3] * 2})
    check_draws(
        link, Model("y ~ x + (1 | g)", data.assign(y=data["y"] + link.ordered * (X > 1)), prior="dp", link=link)
    )
    model = Model("y ~ 0 + x", data, link=link, coef=choices.coef("normal", sd=1))
    # With two categories, an ordinal link has one cutpoint, whose prior is put at the mean of x.
    cuts, x = (np.linspace(-8, 8, 65), X - X.mean()) if link.ordered else (np.zeros(1), X)
    knots = np.linspace(-30, 30, 6001)
    margins = cuts[:, None] - GRID[:, None, None] * x
    below, above = (np.interp(margins, knots, _on(tail(link), link)(knots)) for tail in (noise.log_cdf, noise.log_sf))
    fit = np.where(data["y"] == 1, above, below).sum(axis=2)
    response = model._spec.structure.response
    assert isinstance(response, Categorical)
    _check_posterior(link, model, special.logsumexp(fit - (cuts / response.cut_sd) ** 2 / 2, axis=1), draws)


def _check_continuous(link: ContinuousLink) -> None:
    latent, step = np.linspace(-3, 3, 25), 1e-5
    y, (least, most) = link.from_latent(latent), link.support
    require(
        (np.diff(y) > 0).all() and least < y[0] and y[-1] < most, link, "from_latent must increase within the support."
    )
    require(np.allclose(link.to_latent(y), latent), link, "to_latent is not the inverse of from_latent.")
    slope = 2 * step / (link.from_latent(latent + step) - link.from_latent(latent - step))
    require(
        np.allclose(link.log_slope(y), np.log(slope), atol=1e-4),
        link,
        "log_slope is not the log derivative of to_latent.",
    )
    require(link.linear == np.allclose(y, latent), link, "linear must say whether the response is the latent response.")
    law = stats.norm(0.3, 0.5)
    exact = [law.expect(lambda e, k=k: link.from_latent(np.array(e)) ** k, lb=-6, ub=6) for k in (1, 2)]
    found = link.normal_moments(np.array(0.3), np.array(0.25))
    require(np.allclose(found, exact, rtol=1e-3), link, "normal_moments disagrees with quadrature.")
    check_draws(link, Model("y ~ x", pd.DataFrame({"x": np.cos(np.arange(25)), "y": y}), prior="dp", link=link))
