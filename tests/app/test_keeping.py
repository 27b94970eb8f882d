"""The workspace's file, and what is done with its fits."""

import io
import json
import zipfile

import numpy as np
import pandas as pd
import pytest
from shiny import reactive

import bnpframe as bnp
from bnpframe.ui.app import keeping, stages
from bnpframe.ui.app.drafting.draft import Draft
from bnpframe.ui.app.screens.compare import refit
from bnpframe.ui.app.script import Aside, Fitted, script
from bnpframe.ui.app.specifying import build
from bnpframe.ui.app.workspace import Workspace

pytestmark = pytest.mark.filterwarnings("ignore::bnpframe.BnpframeWarning")


@pytest.fixture(scope="module")
def work():
    opened = stages.Stage.opened("pima", bnp.datasets.load("pima"), 'data = bnp.datasets.load("pima")')
    gaps = stages.apply(opened, "recode", ["npreg", ["0"]], {})
    banded = stages.apply(gaps, "cut into bands", ["age", [30], "$array"], {})
    drafts = [Draft().with_formula(banded.frame, formula) for formula in ("glu ~ npreg", "glu ~ bmi + `$array`")]
    results = [build(banded, draft).fit(30, 10, chains=2, seed=1) for draft in drafts]
    fits = (
        Fitted("fit1", results[0], banded.lines, {"look": "seen = fit1.params"}, 'it\'s "mine"'),
        Fitted("fit2", results[1], banded.lines),
    )
    asides = {"rows": Aside(opened.lines, "rows = len(data)"), "all": Aside(banded.lines, "fit2.predict()", ("fit2",))}
    return keeping.Snapshot((opened, gaps, banded), fits, "fit1", drafts[1], {"sampling_seed": "1"}, asides)


def source(work):
    return script(work.history[-1], work.fits, list(work.asides.values()), work.compared)


def test_everything_comes_back(work, tmp_path):
    keeping.save(work, path := tmp_path / "work.bnpframe")
    back = keeping.read(path)
    for stage, other in zip(work.history, back.history, strict=True):
        pd.testing.assert_frame_equal(other.frame, stage.frame)
        assert (other.name, other.lines, other.steps) == (stage.name, stage.lines, stage.steps)
    assert (back.draft, back.answers, back.current, source(back)) == (work.draft, work.answers, "fit1", source(work))
    for fit, other in zip(work.fits, back.fits, strict=True):
        assert other.shown == fit.shown and other.result.extend(5).posterior.equals(fit.result.extend(5).posterior)
    assert list(tmp_path.iterdir()) == [path]


def test_columns_of_every_type_come_back(tmp_path):
    frame = pd.DataFrame({"mixed": [1, "a", None], "gap": pd.to_timedelta([1, None, 3], "D"), "flag": [True] * 3})
    frame = frame.assign(day=pd.to_datetime(["2024-01-01", None, "2024-01-03"]), n=pd.array([1, None, 3]), text="é")
    keeping.save(keeping.Snapshot((stages.Stage.opened("odd", frame, ""),)), path := tmp_path / "work.bnpframe")
    pd.testing.assert_frame_equal(keeping.read(path).history[0].frame, frame)


def test_a_damaged_newer_or_pickled_file_is_refused(work, tmp_path):
    whole, path = keeping.as_bytes(work), tmp_path / "work.bnpframe"
    path.write_bytes(whole[: len(whole) // 2])
    with pytest.raises(bnp.BnpframeError, match="not a whole saved workspace"):
        keeping.read(path)
    np.save(pickled := io.BytesIO(), np.array([{}], object), allow_pickle=True)
    for manifest, cause in (({"format": 99}, "newer"), ({"format": 1, "history": {"$array": "a.npy"}}, "allow_pickle")):
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("workspace.json", json.dumps(manifest))
            archive.writestr("a.npy", pickled.getvalue())
        with pytest.raises(bnp.BnpframeError, match=cause):
            keeping.read(path)


def test_a_deleted_fit_leaves_a_script_that_runs(work):
    with reactive.isolate():
        space = Workspace(work)
        space.compared = ("fit1", "fit2")
        space.delete(work.fits[1])
    exec(source(space.snapshot()), names := {})
    assert "fit2" not in names and names["seen"].equals(work.fits[0].result.params)


def test_fits_to_different_rows_are_refitted_on_those_that_they_share(work):
    with pytest.raises(bnp.BnpframeError, match="rows"):
        bnp.compare({fit.name: fit.result for fit in work.fits})
    shared, results = refit(work.history[-1], work.fits, lambda done, total: None)
    assert len(shared.frame) == (work.history[0].frame["npreg"] > 0).sum()
    assert [result.model.formula for result in results] == [fit.result.model.formula for fit in work.fits]
    assert len(bnp.compare(dict(zip("ab", results, strict=True)))) == 2
