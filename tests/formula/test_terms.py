"""The language: fixed terms against formulaic itself, and bars by lme4's rules."""

import formulaic
import numpy as np
import pandas as pd
import polars as pl
import pytest
from formula.spelt import check_allowlist, learn

from bnpframe import BnpframeError, BnpframeWarning
from bnpframe.formula import as_frame, parse, quote

RIGHT_SIDES = """1; x; f; 0 + f; f - 1; -1 + x; x + -1; 0 + f + h; f:h; 0 + f:h; f*h; x*f*h; x:f; x:f + z; f/x; f/h
x %in% f
(x + z + f)**2; (x + f + h)^3 - x:f; x*z - x; f:h + x + h; f + f:h:C(e); x + (z + w); (x + z):(f + w); C(g); C(g, Sum)
0 + C(g, contr.sum); C(f, Treatment('c')); C(f, contr.helmert) * x; C(g, Poly); C(g, Diff); C(f, levels=['c', 'b', 'a'])
C(f, [[1, 0], [0, 1], [-1, -1]]); scale(x) + center(z) + standardize(w); poly(x, 3); poly(x, 2, raw=True); poly(x,2):f
bs(x, df=5); bs(x, df=5, include_intercept=True); 0 + bs(x, df=5, include_intercept=True); cr(x, df=4); cc(x, df=4)
np.log(z) + log(w); I(x**2) + {x + z}; I(x > 0); scale(log(z)):h; Q('x'); hashed(f, levels=4); C(g // 2)"""


@pytest.mark.parametrize("right", [part.strip() for part in RIGHT_SIDES.replace("\n", ";").split(";")])
def test_fixed_part_is_formulaics(d, right):
    expected = formulaic.model_matrix(right, d)
    encoder, design = learn(f"y ~ {right}", d)
    assert design.x.columns == tuple(expected.columns)
    np.testing.assert_allclose(design.x.values, expected.to_numpy(dtype=float), atol=1e-12)
    np.testing.assert_allclose(encoder.encode(d.iloc[[7]]).x.values, design.x.values[[7]], atol=1e-12)
    assert design.x.values.flags.c_contiguous
    check_allowlist(f"y ~ {right}", columns=d.columns)


@pytest.mark.parametrize(
    ("bars", "columns", "blocks"),
    [
        ("(1 | g)", ("Intercept",), [0]),
        ("(x | g)", ("Intercept", "x"), [0, 0]),
        ("(0 + x | g)", ("x",), [0]),
        ("(-1 + x|g)", ("x",), [0]),
        ("(x + z || g)", ("Intercept", "x", "z"), [0, 1, 2]),
        ("(0 + x + z | g) + (1 | g)", ("Intercept", "x", "z"), [0, 1, 1]),
        ("(f | g)", ("Intercept", "f[T.b]", "f[T.c]"), [0, 0, 0]),
        ("(0 + h | g)", ("h[u]", "h[v]"), [0, 0]),
    ],
)
def test_bars_on_one_factor_are_one_term(d, bars, columns, blocks):
    design = learn(f"y ~ {bars}", d)[1]
    (term,) = design.terms
    assert (term.group, term.z.columns, term.blocks.tolist()) == ("g", columns, blocks)
    assert design.x.columns == ("Intercept",)
    np.testing.assert_array_equal(term.levels[term.codes], d.g)


def test_nested_and_crossed_groups(d):
    assert parse("y ~ (1 | a/b/c) + (x | rows()) + (0 + x | b:a)").groups == ("a", "a:b", "a:b:c", "rows()")
    encoder, design = learn("y ~ (1 | g/h) + (1 | f)", d)
    assert [term.group for term in design.terms] == ["g", "g:h", "f"]
    assert design.terms[1].levels[design.terms[1].codes].tolist() == (d.g.astype(str) + ":" + d.h).tolist()
    new = encoder.encode({"g": [0, 9, 9, 9, 1, 8], "h": list("vuuvwu"), "f": list("aaaaaa")})
    assert new.terms[0].codes.tolist() == [0, -1, -1, -1, 1, -2]
    assert new.terms[1].codes.tolist() == [1, -1, -1, -2, -3, -4]


def test_implicit_term_and_weight_covariates(d):
    design = learn("y ~ 0 + x + h", d, implicit="all", on=True)[1]
    assert design.terms[0].z.columns == design.x.columns == ("x", "h[u]", "h[v]")
    assert design.terms[0].codes.tolist() == list(range(60))
    assert design.on.columns == ("Intercept", "x", "h[T.v]")
    assert learn("y ~ x", d, implicit="intercept")[1].terms[0].z.columns == ("Intercept",)
    assert [t.z.columns for t in learn("y ~ 0 + (x | g)", d, implicit="all")[1].terms][1] == ("Intercept",)
    written = learn("y ~ (0 + z | rows())", d, implicit="all", on=True)[1]
    assert ([t.z.columns for t in written.terms], written.on.columns) == ([("z",)], ("Intercept", "z"))
    d.loc[4, "z"] = np.nan
    encoder, design = learn("y ~ 1", d, on="~ 0 + scale(z)")
    assert (design.on.columns, design.n_rows, encoder.covariates) == (("Intercept", "scale(z)"), 59, {"z": "numeric"})


def test_offsets_add_up(d):
    design = learn("y ~ x + offset(log(z)) + offset(w)", d)[1]
    np.testing.assert_allclose(design.offset, np.log(d.z) + d.w)
    assert design.x.columns == ("Intercept", "x")


def test_dot_is_every_column_without_another_role(d):
    design = learn("y ~ . - f + offset(z) + (1 | g)", d, weights="1/w")[1]
    assert design.x.columns == ("Intercept", "x", "h[T.v]", "e")
    assert learn("y ~ .^2", d[["y", "x", "z"]])[1].x.columns == ("Intercept", "x", "z", "x:z")


def test_dot_over_thousands_of_columns():
    values = np.random.default_rng(0).normal(size=(20, 5001))
    design = learn("`0` ~ .", pd.DataFrame(values))[1]
    np.testing.assert_array_equal(design.x.values[:, 1:], values[:, 1:])


ODD_NAMES = ["class", "lambda", "Sepal.Length", "x.1", "<b>", "a_b%", "=1+1", "x/2", "$x$", "a b", "a`b", "a\\", "it's"]
ODD_NAMES += ['"', "None", "in", ".", "1", "µ", "a(b", "a:b", "log", "scale", "np", "C", "offset", "a|b", "a\nb", ""]


@pytest.mark.parametrize("name", ODD_NAMES)
def test_any_name_can_be_quoted(d, name):
    formula = f"y ~ {quote(name)} + np.log({quote(name)}) + scale(x)"
    encoder, design = learn(formula, d.rename(columns={"z": name}))
    np.testing.assert_allclose(design.x.values[:, 1:3], np.column_stack([d.z, np.log(d.z)]))
    assert list(encoder.covariates) == ["x", name]
    check_allowlist(formula, columns=encoder.data.columns)


@pytest.mark.parametrize("name", ["class", "lambda", "Sepal.Length", "x.1", "yield", "wt.class"])
def test_keywords_and_dots_need_no_quotes(d, name):
    design = learn(f"y ~ {name} + I({name} * 2) + (1 | g)", d.rename(columns={"z": name}), weights=f"1/{name}")[1]
    np.testing.assert_allclose(design.x.values[:, 2], 2 * d.z)
    np.testing.assert_allclose(design.weights, 1 / d.z)


def test_brackets_in_labels(d):
    d["band"] = pd.cut(d.z, [1, 2, 3]).astype(str)
    design = learn("y ~ C(band, Treatment('(2, 3]'))", d)[1]
    assert design.x.columns[1] == "C(band, Treatment('(2, 3]'))[T.(1, 2]]"
    np.testing.assert_array_equal(design.x.values[:, 1], d.z <= 2)


def test_arithmetic_means_what_it_says(d):
    d["big"] = 2000 + d.g
    values = learn("y ~ 0 + I(g^2) + I(big**7) + I((x > 0) + (z > 2)) + exp10(x) + np.square(big * big * big * big)", d)
    expected = [d.g**2, (2000.0 + d.g) ** 7, 1 * (d.x > 0) + 1 * (d.z > 2), 10**d.x, (2000.0 + d.g) ** 8]
    np.testing.assert_allclose(values[1].x.values, np.column_stack(expected))


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ x:(1|g)", r"\(x \| g\)"),
        ("y ~ x - (1|g)", "only be added"),
        ("y ~ (0|g)", r"\(1 \| g\)"),
        ("y ~ x | g", "needs parentheses"),
        ("y ~ (x | 1)", "grouping column"),
        ("y ~ (1|g) + (x|g)", r"0 \+ x \| g"),
        ("y ~ (x|g) + (0 + x|g)", "'x' is in two bars"),
        ("y ~ (1 | g/rows())", "cannot be nested"),
        ("y ~ rows()", "after a bar"),
        ("y ~ xx", "Did you mean 'x'"),
        ("y ~ log(zz)", "Did you mean 'z'"),
        ("y ~ . - zz", "Did you mean 'z'"),
        ("y ~ (1 | gg)", "Did you mean 'g'"),
        ("y ~ lag(y, by=id)", "no column 'id'"),
        ("y ~ scal(x)", "Did you mean 'scale'"),
        ("y ~ tps(x, kk=5)", "Did you mean 'k'"),
        ("y ~ tps('x')", "without quotes"),
        ("y ~ scale(x, centre=True)", "centre"),
        ("y ~ stack(x)", "bnp.transform.stack"),
        ("y ~ x^2", r"I\(x\*\*2\)"),
        ("y ~ x/2", r"I\(x / 2\)"),
        ("y ~ log(z, w)", "takes 1 argument"),
        ("y ~ x:offset(z)", "only be added"),
        ("y ~ y + x", "both the response"),
        ("y ~ I(2)", "uses no column"),
        ("y ~ poly(e, 2)", "only 2 distinct"),
        ("y ~ C(f, Treatment('q'))", "do not suit"),
        ("y + x ~ z", "one response"),
        ("x + z", "no response"),
        ("y ~ x z", "Cannot read"),
        ("y ~ (x", "Cannot read"),
        ("y ~ x)", "Cannot read"),
        ("y ~", "Cannot read"),
        ("y ~ x +", "Cannot read"),
        ("y ~ I(x +)", "Cannot read"),
        ("y = x", "Cannot read"),
        ("", "is text"),
    ],
)
def test_slips_are_refused_with_the_likely_intent(d, formula, message):
    with pytest.raises(BnpframeError, match=message):
        learn(formula, d)


def test_script_names(d):
    context = {"double": lambda v: 2 * v, "k": 2, "x": "ignored", "scale": 3.0, "age": np.ones(60), "xx": 1.0}
    design = learn("y ~ double(x) + poly(z, k) + scale(w)", d, context=context)[1]
    np.testing.assert_allclose(design.x.values[:, 1], 2 * d.x)
    assert len(design.x.columns) == 5
    for formula in ("y ~ age", "y ~ I(x * age)", "y ~ xx", "y ~ log(xx)", "y ~ x + offset(log(xx))"):
        with pytest.raises(BnpframeError, match="column"):
            learn(formula, d, context=context)


def test_a_function_of_other_rows_gets_a_warning(d):
    with pytest.warns(BnpframeWarning, match="depends on the other rows"):
        learn("y ~ I(x - x.mean())", d)


def test_dicts_and_polars_frames(d, assert_same):
    d.loc[2, "f"] = None
    columns = {name: [None if pd.isna(v) else v for v in d[name]] for name in d}
    columns["g"][5] = None
    formula = "y ~ x + f + (1 | g)"
    expected = learn(formula, d.assign(g=d.g.mask(d.index == 5)))[1]
    for data in (columns, pl.DataFrame(columns), pl.LazyFrame(columns)):
        assert_same(learn(formula, data)[1], expected)
    ordered = as_frame(pl.DataFrame({"o": pl.Series(["hi", "lo"], dtype=pl.Enum(["lo", "mid", "hi"]))})).o
    assert ordered.cat.ordered and ordered.cat.codes.tolist() == [2, 0]
    with pytest.raises(BnpframeError, match="'x' has 1 values"):
        as_frame({"y": [1, 2], "x": [1]})
    with pytest.raises(BnpframeError, match="ndarray"):
        as_frame(np.ones((3, 3)))
