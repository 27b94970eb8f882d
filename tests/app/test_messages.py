"""The library's advice, as the workbench and the command put it."""

import io
import re

import pytest

import bnpframe as bnp
from bnpframe.ui.app.messages import for_workbench
from bnpframe.ui.cli.messages import for_terminal

pytestmark = pytest.mark.filterwarnings("ignore::bnpframe.BnpframeWarning")
PYTHON = re.compile(r"\b(bnp|pd|pandas|np|result|plot)\.\w|\w\(\)|='|\b(True|False)\b")
PIMA = bnp.datasets.load("pima").assign(size=lambda d: d["npreg"].clip(0, 2).map({0: "none", 1: "one", 2: "more"}))


def fit(formula="glu ~ bmi", **options):
    return bnp.Model(formula, PIMA, **options).fit(10, 0, chains=2, seed=1)


def refusal(job):
    with pytest.raises(bnp.BnpframeError) as caught:
        job()
    return str(caught.value)


@pytest.mark.parametrize(
    ("message", "workbench", "terminal"),
    [
        (lambda: fit().summary().notes[0], "on the Results tab", "bnpframe extend"),
        (lambda: refusal(lambda: bnp.read_table(io.StringIO("1,2\n3,4\n"))), "line: false", "--read header=false"),
        (lambda: refusal(lambda: fit("size ~ bmi", link="ordered_logit")), "ordered labels", "levels="),
        (lambda: refusal(lambda: fit().predict(what="mean", q=0.5)), "Functional: quantile", "--what quantile"),
        (lambda: refusal(lambda: fit().plot.rootogram()), "the predictive plot", "the predictive plot"),
    ],
)
def test_no_python_is_left(message, workbench, terminal):
    text = message()
    for put, wanted in ((for_workbench, workbench), (for_terminal, terminal)):
        assert wanted in put(text) and not PYTHON.search(put(text))


@pytest.mark.parametrize("text", ["The column 'dose sep=5' is constant.", "Write bounded(y, lower=0) or s(x, by=g)."])
def test_users_names_and_formulas_are_left_alone(text):
    assert for_workbench(text) == for_terminal(text) == text
