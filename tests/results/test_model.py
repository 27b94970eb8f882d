"""What a Model shows and draws before it is fitted."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.mathtext import MathTextParser
from results.cases import GRADES, table
from scipy import stats

import bnpframe as bnp

DATA = table()
PRIORS = bnp.plugins().query("kind == 'prior' and package == 'bnpframe'")["name"].tolist()
FIXED = {"coef": bnp.coef("normal", mean={"x": 2, "Intercept": 1}, sd=0.5), "kernel": bnp.kernel("normal", sigma2=4)}


def test_the_equations_show_the_priors_that_were_given():
    text = str(bnp.Model("y ~ x + offset(u) + (1 | g)", DATA, prior=bnp.prior("dp", alpha=3), weights="w", **FIXED))
    for line in (
        "y[i] ~ Normal(eta[i], sigma2 / weight[i])",
        "eta[i] = x[i]'beta + offset[i] + b[g[i]]",
        "beta[x] ~ Normal(2, 0.5^2)",
        "alpha = 3",
        "sigma2 = 4",
    ):
        assert f"\n  {line}\n" in f"{text}\n"


@pytest.mark.parametrize(
    ("formula", "arguments", "line"),
    [
        ("answer ~ x", {"link": "logit"}, "logit(P(answer[i] = yes)) = eta[i]"),
        ("grade ~ x", {"link": "ordered_probit"}, "probit(P(grade[i] <= c)) = cut[c] - eta[i]"),
        (
            "Surv(time, event) ~ x",
            {"link": "log", "kernel": "student_t", "prior": "dp"},
            "log(y[i]) ~ StudentT(eta[i], sigma2[k[i]], df), censored as in Surv(time, event)",
        ),
    ],
)
def test_the_responses_equation(formula, arguments, line):
    assert line in str(bnp.Model(formula, DATA, **arguments))


@pytest.mark.parametrize("prior", PRIORS)
def test_the_latex_typesets(prior):
    model = bnp.Model("y ~ `a_b%` + (1 | g)", DATA.assign(**{"a_b%": DATA["x"] * 1e-9}), prior=prior)
    first, *rows, last = model._repr_latex_().splitlines()
    assert (first, last) == (r"$$\begin{array}{ll}", r"\end{array}$$")
    assert "None" not in str(model)
    for row in rows:
        assert MathTextParser("path").parse(f"${row.removesuffix(chr(92) * 2).partition(' & ')[2]}$").width > 0


def test_steps_are_listed():
    steps = bnp.Model("y ~ x + (1 | g)", DATA, prior="dp").steps()
    assert list(steps) == ["phase", "term", "step", "summary"]
    assert "g" in set(steps["term"])


def test_the_prior_predictive_of_a_linear_model_is_normal():
    drawn = bnp.Model("y ~ x + offset(u)", DATA, weights="w", **FIXED).prior_predictive(3000, seed=1)
    assert drawn.dims == ("simulation", "row")
    for place, row in DATA[:3].iterrows():
        law = stats.norm(1 + 2 * row.x + row.u, np.sqrt(0.25 * (1 + row.x**2) + 4 / row.w))
        assert stats.kstest(drawn[:, place], law.cdf).pvalue > 1e-6


def test_the_prior_predictive_ties_groups_as_a_dirichlet_process_does():
    model = bnp.Model(
        "y ~ 0 + (1 | g)", DATA, prior=bnp.prior("dp", alpha=3, sd=2), kernel=bnp.kernel("normal", sigma2=1)
    )
    cov = np.cov(model.prior_predictive(3000, seed=1).values[:, [0, 6, 1]].T)[0]
    np.testing.assert_allclose(cov, [5, 4, 4 / (1 + 3)], atol=0.65)


@pytest.mark.parametrize("prior", PRIORS)
def test_prior_predictives_are_responses(prior):
    def drawn(response, link):
        return bnp.Model(f"{response} ~ x", DATA, prior=prior, link=link).prior_predictive(30, seed=1).values

    assert np.isfinite(drawn("y", "identity")).all()
    assert (drawn("time", "log") > 0).all()
    assert set(drawn("answer", "logit").ravel()) == {"no", "yes"}
    assert set(drawn("grade", "ordered_probit").ravel()) == set(GRADES)


def test_a_flat_prior_has_no_prior_predictive():
    with pytest.raises(bnp.BnpframeError, match="intercept_v"):
        bnp.Model("y ~ x", DATA, coef="conjugate").prior_predictive()


def test_any_kind_of_table_gives_the_same_model_and_is_left_alone(tmp_path):
    import polars as pl

    data = DATA[["y", "x", "g"]].round(3)
    before, columns = data.copy(), data.to_dict("list")
    data.to_csv(tmp_path / "data.csv", index=False)
    tables = (data, columns, pl.DataFrame(columns), tmp_path / "data.csv")
    fits = [bnp.Model("y ~ x + (1 | g)", given).fit(10, 10, seed=1).posterior for given in tables]
    assert all(posterior.equals(fits[0]) for posterior in fits)
    pd.testing.assert_frame_equal(data, before)
