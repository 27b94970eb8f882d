import builtins

import pytest
from formula.spelt import check_allowlist, learn

from bnpframe import BnpframeError

COLUMNS = ["y", "x", "z", "f", "g", "e", "class", "S.L", "a b"]


@pytest.fixture(autouse=True)
def _registry_loaded():
    check_allowlist("y ~ tps(x)", columns=COLUMNS)


@pytest.mark.parametrize(
    "formula",
    [
        "Surv(z, e == 1) ~ . - f + (1 | class/g) + (x || rows()) + offset(log(z))",
        "interval(x, np.inf, exact=y, missing=-9999) ~ log(S.L) + I(`a b`**2) + Q('a b') + {x / 2**0.5}",
        "y ~ tps(x, z, k=20) + lag(y, 1, by=g) + np.where((x > 0) & (f == 'a'), x, 0) + np.sin(2 * np.pi * x)",
        "y ~ C(f, contr.treatment(base='b')) + np.clip(x, None, 1) + bs(x, knots=[0, 1]) + np.isin(f, ['a'])",
    ],
)
def test_ordinary_formulas_pass_and_nothing_is_evaluated(formula, monkeypatch):
    calls = []
    with monkeypatch.context() as patch:
        patch.setattr(builtins, "eval", lambda *args: calls.append(args))
        check_allowlist(formula, weights="1/z", on="~ scale(x)", columns=COLUMNS)
    assert not calls


OUTSIDE = [
    "__import__('math')",
    "`__import__`('math')",
    "mine(x)",
    "I(x * k)",
    "x.mean()",
    "I(x.values)",
    "I(x.__class__)",
    "np.load('a')",
    "np.log.reduce(x)",
    "I(np)",
    "I(x[0])",
    "I(lambda: 1)",
    "I([v for v in x])",
    "I(f'{x}')",
    "I('%s' % x)",
    "I(I('a') * 99)",
    "I('{}'.format(x))",
    "I([0] * 9)",
    "I((k := 1))",
    "Q('nope')",
    "Q('x' + '')",
    "np.log(x, out=z)",
    "np.add(x, x, z)",
    "np.log(*[x, z])",
    "scale(x, _state={})",
    "scale(x, **{})",
    "C(f, hashed)",
    "I(x + 9**9**9)",
    "I(x + 9**999999)",
    "I(x + (1 << 99))",
    "stack(x)",
]


@pytest.mark.parametrize("code", OUTSIDE)
def test_everything_else_is_refused_wherever_it_stands(code):
    places = [f"y ~ {code}", f"{code} ~ x", f"Surv({code}, e) ~ x", f"y ~ x - {code}", f"y ~ ({code} | g)"]
    places += [f"y ~ (1 | {code})", f"y ~ offset({code})", f"y ~ lag(x, by={code})"]
    for formula in places:
        with pytest.raises(BnpframeError):
            check_allowlist(formula, columns=COLUMNS)
    for option in ("weights", "on"):
        with pytest.raises(BnpframeError):
            check_allowlist("y ~ x", columns=COLUMNS, **{option: code})


def test_the_refusal_says_what_to_do():
    with pytest.raises(BnpframeError, match=r"mine\(x\).*column of the data.*transform plugin"):
        check_allowlist("y ~ mine(x)", columns=COLUMNS)


@pytest.mark.parametrize(
    "code", ["poly(x, 999)", "bs(x, df=99999)", "tps(x, k=99999)", "I(f * 9)", "np.multiply(f, 9)"]
)
def test_allowed_functions_refuse_large_work(d, code):
    with pytest.raises(BnpframeError):
        learn(f"y ~ {code}", d)
