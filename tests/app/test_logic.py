"""What the workbench does with its forms' answers, without a browser."""

import threading
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

import bnpframe as bnp
from bnpframe import registry
from bnpframe.errors import warn
from bnpframe.protocols.plugin import option
from bnpframe.ui.app import stages
from bnpframe.ui.app.drafting.draft import Draft
from bnpframe.ui.app.drafting.recipes import Choice
from bnpframe.ui.app.fields import Incomplete, Signature, plugin_fields, typed_options
from bnpframe.ui.app.script import Aside, Fitted, script
from bnpframe.ui.app.specifying import Mistake, build, fit_ridge
from bnpframe.ui.app.stages import Stage
from bnpframe.ui.app.tasks import attempt
from bnpframe.ui.values import make_plugin

pytestmark = pytest.mark.filterwarnings("ignore::bnpframe.ConvergenceWarning")
CODE = "I(open('made', 'w'))"


@pytest.fixture
def stage():
    return Stage.opened("pima", bnp.datasets.load("pima"), 'data = bnp.datasets.load("pima")')


def blank(form):
    return {each.name: each.settle(each.default) for each in form}


def change(stage, name, /, **answers):
    form = Signature(stages.changes()[name], stage.columns)
    return stages.apply(stage, name, *form.arguments(blank(form.fields) | answers))


def run(text):
    exec(text, names := {"bnp": bnp})
    return names


@pytest.mark.parametrize("name", stages.changes())
def test_every_change_has_a_form_that_asks_for_what_it_needs(stage, name):
    form = Signature(stages.changes()[name], stage.columns)
    if any(each.required for each in form.fields):
        with pytest.raises(Incomplete, match=form.fields[0].label):
            form.arguments(blank(form.fields))
    else:
        assert form.arguments(blank(form.fields)) == ([], {})


def test_every_plugin_s_blank_form_gives_its_defaults():
    for entry in (entry for entry in registry.entries() if entry.kind != "transform"):
        form = plugin_fields(entry.kind, entry.name)
        assert make_plugin(entry.kind, entry.name, typed_options(form, blank(form))) == entry.plugin()


def test_a_new_plugin_gets_a_form(monkeypatch):
    @dataclass(frozen=True)
    class Custom(type(bnp.prior("dp"))):
        tilt: float = option(0.5, "how far it leans")

    known = (*registry.entries(), registry.Entry("prior", "custom", "theirs", Custom))
    monkeypatch.setattr(registry, "entries", lambda: known)
    form = plugin_fields("prior", "custom")
    assert (form[-1].name, form[-1].placeholder, form[-1].help) == ("tilt", "0.5", "how far it leans")
    assert make_plugin("prior", "custom", typed_options(form, blank(form) | {"tilt": "2"})) == Custom(tilt=2)


def test_each_change_s_statement_repeats_it(stage):
    original = stage.frame.copy()
    changed = change(stage, "pca", columns=("glu", "bp", "skin"), k="1", standardize=False, name="12")
    changed = change(changed, "missing_codes", codes="0, 1", columns=("npreg",))
    changed = change(changed, "keep rows", column="npreg", test="!=", value="2")
    changed = change(changed, "propensity", treatment="type", covariates=("age", "bmi"), kind="logit")
    changed = change(changed, "terms", formula="I(glu / bmi)")
    changed = change(changed, "rename column", column="ped", new_name='a"\nb')
    changed = change(changed, "sort rows", columns=("age",), descending=True)
    changed = change(changed, "delete columns", columns=("skin",))
    pd.testing.assert_frame_equal(run("\n".join(changed.lines))["data"], changed.frame)
    pd.testing.assert_frame_equal(stage.frame, original)
    assert changed.frame["npreg"].min() == 3


def test_a_table_about_the_data_does_not_replace_it(stage):
    assert isinstance(change(stage, "reliability", items=("glu", "bp", "bmi")), pd.DataFrame)
    assert isinstance(change(stage, "balance", treatment="type", covariates=("age",)), pd.DataFrame)
    assert isinstance(change(stage, "stack", columns=("glu", "bp")), Stage)


@pytest.mark.parametrize(
    ("name", "answers", "cause"),
    [
        ("keep rows", {"column": "age", "test": ">", "value": "200"}, "No row"),
        ("keep rows", {"column": "age", "test": "!=", "value": "old"}, "holds numbers"),
        ("rename column", {"column": "age", "new_name": "bmi"}, "taken"),
    ],
)
def test_edits_that_would_lose_data_are_refused(stage, name, answers, cause):
    with pytest.raises(bnp.BnpframeError, match=cause):
        change(stage, name, **answers)


def test_nothing_typed_is_run(stage, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plain = Draft("glu ~ age")
    requests = {
        "formula": Draft(f"glu ~ {CODE}"),
        "weights": Draft("glu ~ age", weights=CODE),
        "sigma": Draft("glu ~ age", sigma=CODE),
        "prior": plain.with_plugin("prior", Choice("logit_sticks", {"on": f'"{CODE}"'})),
        "kernel": plain.with_plugin("kernel", Choice("student_t", {"df": CODE})),
    }
    for place, request in requests.items():
        with pytest.raises(Mistake) as caught:
            build(stage, request)
        assert caught.value.place == place
    with pytest.raises(bnp.BnpframeError, match="function open"):
        change(stage, "terms", formula=CODE)
    with pytest.raises(bnp.BnpframeError, match="function open"):
        fit_ridge(stage, f"glu ~ {CODE}", {})
    assert not list(tmp_path.iterdir())


def test_the_script_gives_each_fit_the_data_it_had(stage):
    young, old = (change(stage, "keep rows", column="age", test=test, value="30") for test in "<>")
    fits = [
        Fitted(name, build(part, Draft("glu ~ bmi")).fit(20, 5, chains=1), part.lines)
        for name, part in (("fit1", young), ("fit2", old))
    ]
    asides = [Aside(stage.lines, "rows = len(data)"), Aside(stage.lines, "every = fit2.predict(data)", ("fit2",))]
    names = run(script(young, fits, asides, ()))
    for fit in fits:
        np.testing.assert_array_equal(names[fit.name].params, fit.result.params)
    assert names["rows"] == names["every"].sizes["row"] == 532 and names["data"].equals(young.frame)


def test_threads_keep_their_own_warnings():
    together, found = threading.Barrier(2), {}

    def work(name):
        found[name] = attempt(lambda: (together.wait(), warn(name), together.wait())).warnings

    threads = [threading.Thread(target=work, args=(name,)) for name in "ab"]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert {name: list(map(str, caught)) for name, caught in found.items()} == {"a": ["a"], "b": ["b"]}
