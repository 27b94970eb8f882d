"""The functionals agree with each other and with `simulate`. The fits are too short ever to be thinned."""

import numpy as np
import pandas as pd
import pytest
from results.cases import GRADES, estimate, fit, flat
from scipy import integrate, special

import bnpframe as bnp

PRIORS = bnp.plugins().query("kind == 'prior' and package == 'bnpframe'")["name"].tolist()
LEVELS = np.array([0.02, 0.25, 0.5, 0.75, 0.98])
SIMULATIONS = 20_000
NEW = pd.DataFrame({"x": [1.0, 3.0], "g": ["p", "unseen"], "h": [9, 9], "w": [0.25, 4.0]})
STUDENT = bnp.kernel("student_t", df=bnp.dist.Uniform(5, 30))

CONTINUOUS = {f"{prior}": ("y ~ x", {"prior": prior}) for prior in PRIORS}
CONTINUOUS |= {f"{prior}, log": ("Surv(time, event) ~ x", {"prior": prior, "link": "log"}) for prior in PRIORS}
CONTINUOUS |= {
    "groups": ("y ~ x + (x | g)", {}),
    "mixed groups": ("y ~ x + (x | g)", {"prior": "dp"}),
    "slope only in the bar": ("y ~ 1 + (x | g)", {"prior": "pitman_yor"}),
    "heteroscedastic groups": (
        "y ~ x + (1 | g)",
        {"prior": "dp", "kernel": bnp.kernel("normal", heteroscedastic=True)},
    ),
    "two mixtures": ("y ~ x + (1 | g) + (1 | h)", {"prior": "dp"}),
    "rows and groups": ("y ~ x + (1 | g)", {"prior": "infinite_probits"}),
    "within": ("y ~ x + (x | g)", {"prior": bnp.prior("dp", within=True)}),
    "polya_tree groups": ("y ~ x + (1 | g)", {"prior": "polya_tree"}),
    "polya_tree student_t": ("y ~ x", {"prior": "polya_tree", "kernel": STUDENT}),
    "skew_normal": ("y ~ x", {"kernel": "skew_normal", "weights": "w"}),
    "weights": ("y ~ x + (1 | g)", {"weights": "w"}),
    "weighted mixture": ("y ~ x", {"prior": "dp", "weights": "w"}),
    "student_t": ("y ~ x + (1 | g)", {"kernel": STUDENT, "weights": "w"}),
    "student_t mixture": ("y ~ x", {"kernel": STUDENT, "prior": "dp"}),
    "laplace": ("y ~ x + (1 | g)", {"kernel": "laplace"}),
    "laplace mixture, log": ("time ~ x", {"kernel": "laplace", "prior": "dp", "link": "log"}),
}
RESPONSES = {"probit": "answer", "logit": "answer", "ordered_probit": "grade", "ordered_logit": "grade"}


def assert_frequencies(events, probabilities):
    """Events run along the first axis."""
    error = np.sqrt(probabilities * (1 - probabilities) / len(events))
    np.testing.assert_array_less(np.abs(events.mean(axis=0) - probabilities), 5.5 * error + 3 / len(events))


def check_values(result, row, simulated, **options):
    quantiles = estimate(result, row, q=LEVELS, **options)[0]
    names = ("pdf", "cdf", "survival", "hazard", "cumhazard")
    pdf, cdf, survival, hazard, cumhazard = (estimate(result, row, name, y=quantiles, **options)[0] for name in names)
    np.testing.assert_allclose(cdf, LEVELS, atol=1e-5)
    np.testing.assert_allclose(survival, 1 - cdf, rtol=1e-9)
    np.testing.assert_allclose(hazard, pdf / survival, rtol=1e-9)
    np.testing.assert_allclose(cumhazard, -np.log(survival), rtol=1e-9)
    np.testing.assert_allclose(estimate(result, row, "median", **options), quantiles[2], rtol=1e-5)
    grid = np.linspace(quantiles[1], quantiles[3], 201)
    assert integrate.simpson(estimate(result, row, "pdf", y=grid, **options)[0], x=grid) == pytest.approx(0.5, abs=1e-3)
    if simulated is not None:
        assert_frequencies(simulated[:, None] <= quantiles, LEVELS)


def check_latent_moments(result, row, **options):
    """By integrating the density over a grid whose steps grow outwards."""
    options |= {"latent": True}
    mean, variance = (estimate(result, row, name, **options)[0] for name in ("mean", "variance"))
    steps = np.linspace(-8, 8, 801)
    distance = np.sqrt(variance) * np.sinh(steps) / 2
    mass = estimate(result, row, "pdf", y=mean + distance, **options)[0] * np.gradient(distance)
    assert mass.sum() == pytest.approx(1, abs=2e-3)
    assert mass @ distance == pytest.approx(0, abs=2e-3 * np.sqrt(variance))
    assert mass @ distance**2 == pytest.approx(variance, rel=5e-3)
    return mean, variance


@pytest.mark.parametrize(("formula", "arguments"), CONTINUOUS.values(), ids=CONTINUOUS)
def test_continuous(formula, arguments):
    result = fit(formula, draws=25, **arguments)
    simulated = result.simulate(NEW, SIMULATIONS, seed=2).values
    for place in range(2):
        row, weight = NEW.iloc[[place]], NEW["w"][place] if "weights" in arguments else 1
        check_values(result, row, simulated[:, place], weight=weight)
        mean, variance = check_latent_moments(result, row, weight=weight)
        latent = np.log(simulated[:, place]) if "link" in arguments else simulated[:, place]
        assert latent.mean() == pytest.approx(mean, abs=6 * np.sqrt(variance / SIMULATIONS))


@pytest.mark.parametrize("link", RESPONSES)
@pytest.mark.parametrize(("prior", "bar"), [*((p, "") for p in PRIORS), ("normal", "+ (x | g)"), ("dp", "+ (1 | g)")])
def test_discrete(prior, bar, link):
    result = fit(f"{RESPONSES[link]} ~ x {bar}", draws=25, prior=prior, link=link)
    found = result.predict(NEW, "prob")
    labels, p = found["category"].values, found["estimate"].values
    assert list(labels) == (GRADES if "ordered" in link else ["no", "yes"])
    scores, cdf = np.arange(len(labels)), np.cumsum(p, axis=1)
    np.testing.assert_allclose(cdf[:, -1], 1)
    np.testing.assert_allclose(estimate(result, NEW, "cdf"), cdf)
    np.testing.assert_allclose(estimate(result, NEW, "survival"), 1 - cdf, atol=1e-9)
    np.testing.assert_allclose(estimate(result, NEW), p @ scores)
    np.testing.assert_allclose(estimate(result, NEW, "variance"), p @ scores**2 - (p @ scores) ** 2, atol=1e-9)
    np.testing.assert_array_equal(estimate(result, NEW, "median"), np.argmax(cdf >= 0.5, axis=1))
    assert_frequencies(result.simulate(NEW, SIMULATIONS, seed=2).values[..., None] == labels, p)
    if "ordered" not in link:
        np.testing.assert_allclose(estimate(result, NEW, "survival", y=0, latent=True)[:, 0], p[:, 1])
    check_latent_moments(result, NEW.iloc[[1]])


@pytest.mark.parametrize(("link", "cdf"), [("ordered_probit", special.ndtr), ("ordered_logit", special.expit)])
def test_ordinal_probabilities_follow_from_the_posterior(link, cdf):
    result = fit("grade ~ x + (1 | g)", prior="dp", link=link)
    posterior = result.posterior
    eta = flat(posterior["beta"]) + flat(posterior["effect_g"].sel(g="p"))
    found = result.predict(NEW[:1], "cdf", draws=True)
    np.testing.assert_allclose(flat(found["draws"])[:, 0, :-1], cdf(flat(posterior["cutpoints"]) - eta), atol=1e-9)
    np.testing.assert_allclose(estimate(result, NEW[:1], latent=True), eta.mean())


@pytest.mark.parametrize("prior", ["normal", "dp"])
def test_group_predictions_follow_from_the_posterior(prior):
    result = fit("y ~ x + (x | g)", prior=prior)
    beta, effect = flat(result.posterior["beta"]), flat(result.posterior["effect_g"].sel(g="p"))
    known, new = (beta + effect) @ [1, 1], beta @ [1, 3]
    np.testing.assert_allclose(flat(result.predict(NEW, draws=True)["draws"]), np.column_stack([known, new]))
    sigma2, between = float(result.posterior["sigma2"].mean()), [1, 3] @ result.cov_re.values @ [1, 3]
    np.testing.assert_allclose(estimate(result, NEW, "variance"), [sigma2 + known.var(), sigma2 + new.var() + between])
    np.testing.assert_allclose(estimate(result, NEW[["x"]], groups="new"), result.params @ np.array([[1, 1], [1, 3]]))


def test_bands_are_quantiles_of_the_functional_in_each_draw():
    result = fit("y ~ x", prior="dp")
    found = result.predict(NEW[:1], q=0.9, level=0.8, draws=True)
    draws = flat(found["draws"]).ravel()
    np.testing.assert_allclose([found["lower"].item(), found["upper"].item()], np.quantile(draws, [0.1, 0.9]))
    cdf = flat(result.predict(NEW[:1], "cdf", y=draws, draws=True)["draws"])[:, 0]
    np.testing.assert_allclose(np.diag(cdf), 0.9, atol=1e-5)


def test_quantiles_between_distant_modes_and_far_in_the_tails():
    rng = np.random.default_rng(0)
    result = fit("y ~ 1", {"y": np.repeat([0, 1000], 30) + rng.normal(size=60)}, prior="dp")
    row, levels = pd.DataFrame(index=[0]), np.array([1e-12, 0.3, 0.5, 0.7, 1 - 1e-9])
    quantiles = estimate(result, row, q=levels)[0]
    np.testing.assert_allclose(estimate(result, row, "cdf", y=quantiles)[0], levels, rtol=1e-4)
    np.testing.assert_allclose(estimate(result, row, "survival", y=quantiles)[0], 1 - levels, rtol=1e-4)


def test_the_log_link_reports_the_median_over_draws_of_its_mean():
    result = fit("time ~ x", link="log")
    mean = np.exp(flat(result.posterior["beta"]) @ [1, 1] + flat(result.posterior["sigma2"]) / 2)
    found = result.predict(NEW[:1], "mean")
    assert found["estimate"].item() == pytest.approx(np.median(mean))
    assert "median over draws" in found.attrs["note"]
    assert result.predict(NEW).attrs["what"] == "median"
    for what, value in {"pdf": 0, "cdf": 0, "survival": 1, "hazard": 0, "cumhazard": 0}.items():
        np.testing.assert_allclose(estimate(result, NEW, what, y=[-1, 0]), value)


@pytest.mark.parametrize(
    ("arguments", "refused", "default", "statistics"),
    [
        ({"kernel": bnp.kernel("student_t", df=2)}, ["variance"], "mean", {"R2"}),
        ({"kernel": bnp.kernel("student_t", df=1)}, ["mean", "variance"], "median", set()),
        (
            {"kernel": bnp.kernel("normal", sigma2=bnp.dist.InverseGamma(1, 1)), "prior": "dp"},
            ["variance"],
            "mean",
            {"R2"},
        ),
        ({"link": "log", "kernel": "laplace"}, ["mean", "variance"], "median", {"R2", "D"}),
        ({"link": "log", "prior": "dp"}, ["mean", "variance"], "median", {"R2", "D"}),
    ],
)
def test_infinite_moments_are_refused_and_the_defaults_still_work(arguments, refused, default, statistics):
    result = fit("time ~ x", **arguments)
    for what in refused:
        with pytest.raises(bnp.BnpframeError, match=f"{what} is infinite.*quantile"):
            result.predict(NEW, what)
    assert result.predict(NEW).attrs["what"] == default
    assert np.isfinite(result.fittedvalues).all()
    assert {"R2", "D"} & set(result.fit_stats().index) == statistics
    assert ("R-squared" in result.summary().as_text()) == ("R2" in statistics)
