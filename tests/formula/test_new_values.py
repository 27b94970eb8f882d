"""New data mean what the training data meant, however they are typed; and R's spellings keep their meaning."""

import copy
import datetime
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from results.cases import fit

import bnpframe as bnp
from bnpframe.formula import learn

K = np.arange(36) % 3
DATA = pd.DataFrame(
    {
        "y": np.sin(np.arange(36.0)) + 5 * (K > 0) + 7,
        "k": K,
        "site": np.arange(36) % 4 + 9,
        "flag": np.arange(36) % 2 == 0,
        "arm": np.where(K > 0, "drug", "placebo"),
        "dose": pd.Categorical.from_codes(K + 1, ["none", "low", "mid", "high"], ordered=True),
        "span": pd.to_timedelta(np.arange(1, 37) * 36, unit="h"),
    }
)
DATA = DATA.assign(day=pd.Timestamp("2024-01-01") + DATA["span"], code=DATA["site"].astype(str), cat=pd.Categorical(K))


@pytest.mark.parametrize(
    ("term", "name", "typed"),
    [
        ("I(dose > 'low')", "dose", ["low", "mid", "high"]),
        ("I(dose.cat.codes)", "dose", pd.Categorical(["low", "mid", "high"])),
        ("I(k == 1)", "k", ["0", "1.0", " 2"]),
        ("k", "k", pd.Categorical(["0", "1", "2"])),
        ("I(cat == 1)", "cat", ["0", "1.0", 2.0]),
        ("I(~flag)", "flag", ["True", "FALSE", "true"]),
        ("I(~flag)", "flag", [1, 0, 1]),
        ("I(code == '10')", "code", [9.0, 10.0, 11.0]),
        ("(1 | site)", "site", ["9", "10.0", "11"]),
        ("(1 | code)", "code", [9, "10.0", 11.0]),
        ("log(span)", "span", [1.5, 3, 4.5]),
        ("span", "span", ["36h", "3", "4.5 days"]),
        ("day", "day", ["2024-01-02 12:00", "2024-01-04", "2024-01-05T12:00"]),
        ("I(day.dt.day)", "day", [datetime.date(2024, 1, day) for day in (2, 4, 5)]),
    ],
)
def test_other_spellings_of_the_same_values(term, name, typed):
    encoder, fitted = learn(f"y ~ {term}", DATA)
    design = encoder.encode({name: typed})
    assert_allclose(design.x.values, fitted.x.values[:3])
    assert [each.codes.tolist() for each in design.terms] == [each.codes[:3].tolist() for each in fitted.terms]
    assert encoder.encode({name: [*typed, None]}).kept.tolist() == [True, True, True, False]


@pytest.mark.parametrize(
    ("term", "new", "words"),
    [
        ("I(arm == 'drug')", {"arm": ["Drug"]}, "Did you mean 'drug'"),
        ("np.isin(arm, ['drug'])", {"arm": ["Drug"]}, "Did you mean 'drug'"),
        ("I(dose.cat.codes)", {"dose": ["hihg"]}, "Did you mean 'high'"),
        ("I(k == 1)", {"k": ["one"]}, "should hold numbers"),
        ("I(flag == True)", {"flag": ["yes"]}, "True or False"),
        ("day", {"day": ["03/01/2024"]}, "should hold dates"),
        ("(1 | padded)", {"padded": [9]}, "the label '009'"),
    ],
)
def test_values_that_are_not_plainly_the_same(term, new, words):
    encoder, _ = learn(f"y ~ {term}", DATA.assign(padded=DATA["code"].str.zfill(3)))
    with pytest.raises(bnp.BnpframeError, match=words):
        encoder.encode(new)


def test_new_groups_stay_possible():
    for group in ("site", "code", "cat"):
        codes = learn(f"y ~ (1 | {group})", DATA)[0].encode({group: ["new", DATA[group][1], "new", 77]}).terms[0].codes
        assert codes[0] == codes[2] < 0 <= codes[1] and codes[3] not in codes[:3]


@pytest.mark.parametrize(
    ("theirs", "ours"),
    [
        ("I(k == 1 | k == 2)", "I(k > 0)"),
        ("I(flag & k > 1 | arm == 'a|b')", "I(flag * (k == 2))"),
        ("I(site & 2 > 0)", "I(site % 4 > 1)"),
        ("offset(k) + offset( k )", "offset(k)"),
    ],
)
def test_the_meaning_in_r(theirs, ours):
    first, second = (learn(f"y ~ {term}", DATA)[1] for term in (theirs, ours))
    assert_array_equal(first.x.values, second.x.values)
    assert_array_equal(first.offset, second.offset)


@pytest.mark.parametrize(
    ("term", "ours"),
    [
        ("factor(k)", "C(g)"),
        ("as.factor(k)", "C(g)"),
        ("ns(k, 3)", "cr(x"),
        ("I(flag == TRUE)", "Write True"),
        ("I(k %in% c(1, 2))", "np.isin"),
        ("I(!flag)", "write ~"),
    ],
)
def test_a_spelling_of_r_is_answered_with_ours(term, ours):
    with pytest.raises(bnp.BnpframeError) as caught:
        bnp.Model(f"y ~ {term}", DATA)
    assert ours in str(caught.value)


def test_dates_and_durations_are_days(tmp_path):
    fit("Surv(span, flag) ~ day", DATA, link="log").save(tmp_path / "fit.nc")
    result = bnp.load(tmp_path / "fit.nc")
    plain = fit(
        "Surv(span, flag) ~ day", DATA.assign(span=1.5 * np.arange(1, 37)).eval("day = span + 19723"), link="log"
    )
    assert_allclose(result.params, plain.params)
    assert "Counted in days: span. Counted in days since 1970-01-01: day." in " ".join(result.summary().notes)
    assert_allclose(result.average_effects(), plain.average_effects(), rtol=1e-4)
    wanted = plain.contrast("day", 19733, 19724)["estimate"]
    assert_allclose(result.contrast("day", "2024-01-11", pd.Timestamp("2024-01-02"))["estimate"], wanted)


def test_contrasts_and_copies():
    result = fit("y ~ I(dose > 'low') + np.log(site)", DATA)
    result.summary()
    for each in (result, pickle.loads(pickle.dumps(result)), copy.deepcopy(result)):
        assert_allclose(each.contrast("dose", "high", "low")["estimate"], result.params.iloc[1])
        assert_allclose(each.average_effects().loc["dose[mid]", "estimate"], result.params.iloc[1])


def test_rows_to_average_over_are_read_as_the_fitted_ones_were():
    result = fit("y ~ lag(y, 1) * day + I(k**2)", DATA)
    typed = DATA.assign(day=DATA["day"].astype(str), k=DATA["k"].astype(str))
    assert_allclose(result.average_effects(data=typed), result.average_effects(), atol=1e-7)
    assert_allclose(result.contrast("k", 2, 0, data=typed)["estimate"], result.contrast("k", 2, 0)["estimate"])
