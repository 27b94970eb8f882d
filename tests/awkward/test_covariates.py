"""Awkward tables, through a whole fit."""

import csv
import io
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from results.cases import estimate, finite, fit, flat, table

import bnpframe as bnp

DATA = table()
FORMULA = "y ~ x + f + (1 | g)"


def with_cell(column, value, row=5, data=DATA):
    return data.assign(**{column: data[column].mask(data.index == row, value)})


@pytest.mark.filterwarnings("ignore:Pareto k")
@pytest.mark.parametrize("index", ["duplicate", "two levels"])
def test_outputs_line_up_with_the_input(index):
    data = pd.concat([with_cell("x", np.nan), DATA])
    data = data if index == "duplicate" else data.set_index(["g", "h"], drop=False).rename_axis(["a", "b"])
    result, dropped = fit("y ~ x", data, prior="dp"), (np.arange(120) == 5).tolist()
    assert result.nobs == 119
    series = (result.fittedvalues, result.resid, result.resid_std, result.log_score(data), result.loo().pointwise)
    for values in (*series, result.partition()):
        assert values.index.equals(data.index)
        assert values.isna().tolist() == dropped
    for values in (result.predict()["upper"], result.simulate()[0], result.model.prior_predictive(1)[0]):
        assert values["row"].values.tolist() == data.index.tolist()
        assert values.isnull().values.tolist() == dropped
    np.testing.assert_allclose(result.fittedvalues.values[6:60], result.fittedvalues.values[66:])
    assert result.coclustering().shape == (119, 119)


def test_missing_values_share_one_mask():
    data = DATA.assign(unused=np.nan)
    for row, column in enumerate(["y", "x", "g", "w"]):
        data = with_cell(column, np.nan, row, data)
    result, complete = (fit("y ~ scale(x) + (1 | g)", rows, weights="w") for rows in (data, DATA[4:]))
    assert dict(result.summary().facts)["Rows"] == "56 (4 dropped: missing)"
    xr.testing.assert_allclose(result.posterior, complete.posterior)
    with pytest.raises(bnp.BnpframeError, match="missing"):
        bnp.Model("y ~ x", data, missing="raise")


def test_an_emptied_group_or_level_is_gone_and_then_new():
    result = fit(FORMULA, DATA.assign(y=DATA["y"].mask((DATA["g"] == "p") | (DATA["f"] == "c"))))
    assert list(result.random_effects.index) == list("qrstv")
    assert list(result.params.index) == ["Intercept", "x", "f[T.b]"]
    row = pd.DataFrame({"x": [1], "f": "a", "g": "p"})
    assert estimate(result, row, "variance") == pytest.approx(estimate(result, row, "variance", groups="new"))
    with pytest.raises(bnp.BnpframeError, match="'c'"):
        result.predict(row.assign(f="c"))


PLAIN = DATA.assign(x=DATA["x"].astype("float32").astype(float), y=DATA["y"].astype("float32").astype(float))
TYPES = {
    "nullable": PLAIN.convert_dtypes(),
    "arrow": PLAIN.convert_dtypes(dtype_backend="pyarrow"),
    "unused levels": PLAIN.assign(f=pd.Categorical(PLAIN["f"], [*"zabc"]), g=pd.Categorical(PLAIN["g"], [*"pqrstuv"])),
    "float32": PLAIN.astype({"x": "float32", "y": "float32"}),
    "mixed labels": PLAIN.assign(g=PLAIN["g"].astype(object).replace({"p": 1, "q": 2.5})),
}


@pytest.mark.parametrize("data", TYPES.values(), ids=TYPES)
def test_column_types_do_not_change_the_fit(data):
    result, plain = fit(FORMULA, data, prior="dp"), fit(FORMULA, PLAIN, prior="dp")
    np.testing.assert_array_equal(result.posterior["beta"], plain.posterior["beta"])
    np.testing.assert_allclose(estimate(result, data), estimate(plain))
    for others in ("mean", "zero", "partial", "clustered"):
        for focal in ("x", "f", "g"):
            ours, theirs = (each.effects(focal, others=others)["estimate"] for each in (result, plain))
            np.testing.assert_allclose(ours, theirs)
    np.testing.assert_allclose(result.cluster_profiles(), plain.cluster_profiles())
    np.testing.assert_array_equal(result.coclustering(), plain.coclustering())


@pytest.mark.parametrize("column", ["x", "y"])
def test_text_in_a_column_of_numbers_is_shown(column):
    data = table(300)
    data[column] = data[column].astype(str)
    with pytest.raises(bnp.BnpframeError, match=f"'{column}'.*'<5'"):
        bnp.Model("y ~ x", with_cell(column, "<5", data=data))


@pytest.mark.parametrize(
    ("formula", "data", "message"),
    [
        ("y ~ x", with_cell("x", np.inf), "'x'"),
        ("y ~ x", with_cell("y", -np.inf), "'y'"),
        ("y ~ log(u)", with_cell("u", 0), r"log\(u\)"),
        ("y ~ x", DATA.assign(y=3), "'y' is constant"),
        ("y ~ x", DATA[:0], "no rows"),
        ("y ~ x", DATA.assign(x=np.nan), "'x'"),
        ("y ~ x + (1 | g)", DATA.assign(g="p"), "'g'"),
        ("y ~ x:(1 | g)", DATA, r"\(.*x \| g\)"),
        ("y ~ x + (0 | g)", DATA, r"\(1 \| g\)"),
        ("y ~ x | g", DATA, r"\(.* \| g\)"),
        ("y ~ tiem", DATA, "Did you mean 'time'"),
        (DATA, "y ~ x", "first argument is the formula"),
    ],
)
def test_unusable_data_and_formulas(formula, data, message):
    with pytest.raises(bnp.BnpframeError, match=message):
        bnp.Model(formula, data)


@pytest.mark.parametrize("arguments", [{}, {"prior": "dp"}, {"link": "logit"}, {"prior": "infinite_probits"}], ids=str)
@pytest.mark.parametrize("kind", ["constant", "collinear", "wide"])
def test_redundant_covariates_warn_and_still_fit(kind, arguments):
    data = DATA.assign(y=DATA["answer"] if "link" in arguments else DATA["y"])
    data = {"constant": data.assign(u=2), "collinear": data.assign(u=2 * data["x"]), "wide": data[:4]}[kind]
    with pytest.warns(bnp.BnpframeWarning, match="more|rows" if kind == "wide" else "'u'"):
        result = fit("y ~ x + u + w + time", data, **arguments)
    assert finite(result)
    assert np.isfinite(result.resid_std).all()


@pytest.mark.parametrize(
    ("formula", "arguments"),
    [
        ("y ~ x", {}),
        ("y ~ x + (x | g)", {}),
        ("y ~ x + (x | g)", {"prior": "dp"}),
        ("y ~ x", {"prior": "dp"}),
        ("y ~ x", {"prior": "infinite_probits"}),
        ("y ~ x", {"prior": "logit_sticks"}),
        ("y ~ x", {"kernel": "student_t", "coef": "spike_slab"}),
    ],
    ids=str,
)
def test_the_same_fit_in_new_units(formula, arguments):
    """Rounding may part the chains, so they are held to agree within a fraction of the posterior's own width."""

    def quantiles(data):
        return fit(formula, data, draws=1000, **arguments).predict(data[:3], q=[0.2, 0.8])

    plain = quantiles(DATA)
    moved = (quantiles(DATA.assign(y=1e6 * DATA["y"] + 1e9)) - 1e9) / 1e6
    width = plain["upper"] - plain["lower"]
    for found in (moved, quantiles(DATA.assign(x=1e-6 * DATA["x"])), quantiles(DATA.assign(x=DATA["x"] + 2000))):
        assert (abs(found["estimate"] - plain["estimate"]) < 0.15 * width).all()
        np.testing.assert_allclose(found["upper"] - found["lower"], width, rtol=0.35)


def test_new_rows():
    result = fit("y ~ scale(x) + bs(u, df=4) + f", DATA)
    batch = estimate(result, with_cell("x", np.nan))
    assert np.isnan(batch).tolist() == (DATA.index == 5).tolist()
    assert estimate(result, DATA[7:8]).item() == pytest.approx(batch[7])
    assert np.isnan(estimate(result, with_cell("x", np.nan)[5:6], q=0.5)).all()
    assert estimate(result, DATA[:0]).shape == (0,)
    with pytest.raises(bnp.BnpframeError, match="'unseen'"):
        result.predict(with_cell("f", "unseen"))


@pytest.mark.parametrize("prior", ["normal", "dp"])
def test_rows_of_one_unseen_group_share_its_effect(prior):
    result = fit("y ~ 1 + (1 | g)", prior=bnp.prior(prior, sd=1))
    drawn = result.simulate({"g": ["new", "new", "other"]}, n=40_000, seed=1).values
    shared, between = flat(result.posterior["beta"]).var(), result.cov_re.values.item()
    np.testing.assert_allclose(np.cov(drawn.T)[0, 1:], [shared + between, shared], atol=0.12)


@pytest.mark.parametrize(
    ("name", "options"), [("dp", {"alpha": 1000}), ("pitman_yor", {"discount": 0.9, "strength": 1})]
)
def test_very_many_clusters(name, options):
    """The errors are so wide that the data say nothing, and the number of clusters keeps its prior mean."""
    prior, n = bnp.prior(name, sd=0.001, **options), 80
    result = fit("y ~ 1", table(n), draws=300, prior=prior, kernel=bnp.kernel("normal", sigma2=1e4))
    discount, strength, mean = options.get("discount", 0), options.get("alpha", 1), 1.0
    for seated in range(1, n):
        mean += (strength + discount * mean) / (strength + seated)
    found = result.diagnostics("n_clusters").iloc[0]
    assert found["mean"] == pytest.approx(mean, abs=6 * found["sd"] / np.sqrt(found["ess_bulk"]))
    assert result.partition(loss="binder").nunique() > 32


def test_one_chain_and_quantities_that_never_vary_raise_no_alarm():
    prior, kernel = bnp.prior("dp", alpha=1e-12, sd=0.01), bnp.kernel("normal", sigma2=1)
    result = fit("y ~ x + (1 | g)", draws=3000, chains=1, prior=prior, kernel=kernel)
    assert result.n_clusters().to_dict() == {1: 1.0}
    assert result.converged
    assert "nan" not in result.summary().as_text().lower()
    assert np.isfinite(result.diagnostics(["n_clusters_g", "sigma2", "beta"]).values).all()


def test_requests_too_large_for_memory_are_refused():
    data = table(100_000).assign(unit=lambda frame: frame.index.astype(str) + "a")
    with pytest.raises(bnp.BnpframeError, match=r"'unit' has 100,000 levels.*GB.*group term"):
        bnp.Model("y ~ unit", data)
    with pytest.raises(bnp.BnpframeError, match=r"20,000 units would take 3.0 GiB.*partition"):
        fit("y ~ 1", data[:20_000], draws=2, chains=1, prior="dp").coclustering()
    with pytest.raises(bnp.BnpframeError, match=r"GiB.*thin="):
        bnp.Model("y ~ x", DATA).fit(draws=10**12)


@pytest.mark.parametrize("name", ["<b>", "a_b%", "=1+1", "x/2", "$x$"])
def test_odd_names_stay_text(name):
    data = DATA.rename(columns={"x": name, "g": f"{name}g", "y": f"{name}y"})
    result = fit(f"`{name}y` ~ `{name}` + (`{name}` | `{name}g`)", data, prior="dp")
    summary = result.summary()
    assert name in result.params.index
    assert name in ["".join(cell.itertext()) for cell in ElementTree.fromstring(summary.as_html()).iter("td")]
    cells = [cell for row in csv.reader(io.StringIO(summary.as_csv())) for cell in row]
    assert not any(cell.startswith("=") for cell in cells)
    for latex in (summary.as_latex(), result.model._repr_latex_()):
        assert not any(raw in latex for raw in ("<b>", "a_b", "b%", "$x$"))
    assert result.effects({name: [0, 1]})["estimate"].dims == (name,)
    assert len(result.partition(f"{name}g")) == 6


@pytest.mark.parametrize("name", ["chain", "draw", "coef", "beta", "alpha", "row", "class", "sigma2"])
def test_a_group_may_have_a_name_that_results_use(name):
    result = fit(f"y ~ x + (1 | {name}) + (1 | rows())", DATA.rename(columns={"g": name}), prior="dp")
    assert result.posterior[f"effect_{name}"].shape == (2, 100, 6, 1)
    assert result.effects(name, draws=True)["estimate"].shape == (6,)
    assert f"Effects of {name}" in result.summary().tables
