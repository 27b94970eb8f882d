import numpy as np
import pandas as pd
import pytest
from formula.spelt import learn

from bnpframe import BnpframeError, BnpframeWarning

INF, NAN = np.inf, np.nan


def response(left, **columns):
    return learn(f"{left} ~ 1", columns)[1].response


def bounds(left, **columns):
    made = response(left, **columns)
    return list(zip(made.lower, made.upper, strict=True))


def test_plain_responses_keep_their_kind():
    assert response("y", y=pd.array([True, None, False])).values.dtype == bool
    assert response("I(y > 1)", y=[1, 2, NAN]).values.tolist() == [False, True]
    assert response("y", y=pd.array([1, None, 3])).values.dtype == np.int64
    assert response("y", y=np.array([1.5, 2], "float32")).values.dtype == np.float64
    assert response("y", y=["no", None, "yes"]).values.to_dict() == {0: "no", 2: "yes"}
    ordered = pd.CategoricalDtype(["low", "mid", "high"], ordered=True)
    assert response("y", y=pd.Series(["low", "high"], dtype=ordered)).values.dtype == ordered
    assert response("C(y, levels=['low', 'mid', 'high'])", y=["low", "high"]).values.dtype == ordered


@pytest.mark.parametrize("status", [[1, 0, NAN], [True, False, None], [1.0, 0.0, NAN]])
def test_surv(status):
    assert bounds("Surv(t, s)", t=[1, 2, 3], s=status) == [(1, 1), (2, INF)]


def test_surv_codes():
    with pytest.warns(BnpframeWarning, match="Every row"):
        response("Surv(t, s == 2)", t=[1, 2], s=["1", "2"])
    assert bounds("Surv(t, s)", t=[1, 2], s=[1, 1]) == [(1, 1), (2, 2)]
    assert bounds("Surv(t, event=s == 2)", t=[1, 2, 3], s=[1, 2, NAN]) == [(1, INF), (2, 2)]
    with pytest.raises(BnpframeError, match=r"Surv\(t, status == 2\)"):
        response("Surv(t, status)", t=[1, 2], status=[1, 2])
    with pytest.raises(BnpframeError, match="s == 'dead'"):
        response("Surv(t, s)", t=[1, 2], s=["dead", "alive"])
    with pytest.raises(BnpframeError, match="wrong arguments"):
        response("Surv(t, t, t, s)", t=[1, 2], s=[1, 0])


def test_a_missing_bound_is_open():
    assert bounds("interval(a, b)", a=[1, NAN, 2, 3, -INF], b=[1, 5, NAN, 4, 0]) == [
        (1, 1),
        (-INF, 5),
        (2, INF),
        (3, 4),
        (-INF, 0),
    ]
    assert bounds("interval(log(a), log(b))", a=[0, 1], b=[1, None]) == [(-INF, 0), (0, INF)]
    with pytest.warns(BnpframeWarning, match="neither bound in 1 row"):
        assert bounds("interval(a, b)", a=[1, NAN], b=[2, NAN]) == [(1, 2), (-INF, INF)]


def test_the_papers_coding():
    columns = {"LB": [-9999, 2, -9999, 1], "UB": [-9999, -9999, 3, 4], "y": [7, 2, NAN, 2]}
    assert bounds("interval(LB, UB, exact=y, missing=-9999)", **columns) == [(7, 7), (2, INF), (-INF, 3), (1, 4)]
    with pytest.raises(BnpframeError, match="missing=-9999"):
        response("interval(LB, UB)", **columns)
    with pytest.raises(BnpframeError, match="exact=y"):
        response("interval(LB, UB, missing=-9999)", **columns)


def test_impossible_bounds():
    with pytest.raises(BnpframeError, match="lower bound 5 and the upper bound 4 of row 1"):
        response("interval(a, b)", a=[1, 5], b=[2, 4])
    with pytest.raises(BnpframeError, match="undefined"):
        response("interval(log(a), b)", a=[1, -5], b=[2, 4])
    with pytest.raises(BnpframeError, match="Did you mean 'exact'"):
        response("interval(a, b, exakt=a)", a=[1, 2], b=[2, 4])
