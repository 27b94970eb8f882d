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
from ..protocols import noise
from ..protocols.binding import bind, learnt, starting_value
from ..protocols.kernel import Kernel
from ..protocols.link import ContinuousLink, DiscreteLink, Link
from ..responses.categorical import Categorical
from .contract import check_draws, check_options, compare, fit_quietly, require

SAMPLES, LEAST_P = 4000, 1e-5
GRID = np.linspace(-8, 8, 801)
"""For the one coefficient of the models that are checked by quadrature. Its prior is N(0, 1)."""

X = np.array([-1.5, -0.9, -0.4, 0.2, 0.5, 1.0, 1.4, 2.0])


def check_kernel(kernel: str | Kernel, *, draws: int = 10_000) -> None:
    """Hold a kernel to the contract, its functions to each other, and a posterior to quadrature."""
    plugin = choices.as_plugin("kernel", kernel)
    check_options(plugin)
    rng = np.random.default_rng(0)
    fixed = replace(plugin, **{name: starting_value(getattr(plugin, name), rng) for name in learnt(plugin)})
    _check_noise(fixed)
    data = pd.DataFrame({"x": X, "y": [-1.0, -1.9, 0.3, 4.0, 0.1, 0.8, 1.7, 1.1]})
    data["upper"] = data["y"].where(X < 1.5, np.inf)
    check_draws(plugin, Model("interval(y, upper) ~ x", data, prior="dp", kernel=replace(plugin, sigma2=None)))
    errors = data["y"].to_numpy() - GRID[:, None] * X
    log_likelihood = _on(noise.log_pdf(fixed), fixed)(errors[:, :-1]).sum(axis=1) + _on(noise.log_cdf(fixed), fixed)(
        -errors[:, -1]
    )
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


def _check_noise(plugin: noise.Noise) -> None:
    log_pdf, log_cdf, rng = (
        _on(noise.log_pdf(plugin), plugin),
        _on(noise.log_cdf(plugin), plugin),
        np.random.default_rng(1),
    )
    points, options = np.array([0.0, 0.3, 1.0, 2.5, 6.0]), noise.fixed_options(plugin)
    require(np.allclose(log_pdf(points), log_pdf(-points)), plugin, "log_pdf is not symmetric about 0.")
    areas = np.array([integrate.quad(lambda e: np.exp(log_pdf(e)), 0, point)[0] for point in points])
    for sign in (1, -1):
        matches = np.allclose(np.exp(log_cdf(sign * points)), 0.5 + sign * areas, atol=1e-7, rtol=0)
        require(matches, plugin, "log_cdf is not the log of the integral of exp(log_pdf).")
    require(-np.inf < log_cdf(-41.0) < log_cdf(-40.0), plugin, "log_cdf must stay finite and increasing at -40.")
    errors = noise.draw_errors(plugin, options, (SAMPLES,), rng)
    _same_law(plugin, errors, lambda e: np.exp(log_cdf(e)), "the normal mixture over scales() does not follow log_cdf")
    if not plugin.gaussian:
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


def _check_discrete(link: DiscreteLink, draws: int) -> None:
    _check_noise(link)
    log_cdf, options, rng = _on(noise.log_cdf(link), link), noise.fixed_options(link), np.random.default_rng(2)
    between = bind(link, "draw_between", FLOAT, GENERATOR, FLOAT, FLOAT).function
    for lower, upper in ((-np.inf, 0.7), (-0.3, 0.2), (1.0, 3.0), (40.0, np.inf), (-np.inf, -40.0)):
        call(between, rng, lower, upper, options)
        sample, sign = np.array([between(rng, lower, upper, options) for _ in range(SAMPLES)]), -1 if lower > 0 else 1
        far, near = sorted((sign * lower, sign * upper))
        floor = np.exp(log_cdf(far) - log_cdf(near)) if np.isfinite(far) else 0.0
        uniform = (np.exp(log_cdf(sign * sample) - log_cdf(near)) - floor) / (1 - floor)
        _same_law(link, uniform, stats.uniform.cdf, f"draw_between({lower}, {upper}) does not follow log_cdf")
    data = pd.DataFrame({"x": X, "y": [0, 0, 1, 0, 1, 1, 0, 1], "g": [0, 1, 2, 3] * 2})
    check_draws(
        link, Model("y ~ x + (1 | g)", data.assign(y=data["y"] + link.ordered * (X > 1)), prior="dp", link=link)
    )
    model, sign = Model("y ~ 0 + x", data, link=link, coef=choices.coef("normal", sd=1)), 2 * data["y"].to_numpy() - 1
    # With two categories, an ordinal link has one cutpoint, whose prior is put at the mean of x.
    cuts, x = (np.linspace(-8, 8, 65), X - X.mean()) if link.ordered else (np.zeros(1), X)
    knots = np.linspace(-30, 30, 6001)
    fit = np.interp(sign * (GRID[:, None, None] * x - cuts[:, None]), knots, log_cdf(knots)).sum(axis=2)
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
