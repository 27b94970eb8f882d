"""Files of every format open whole, keep their priors, give the answers that they gave, and go on."""

import json
import re
import shutil
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from storage import families

import bnpframe as bnp
from bnpframe.io.fits import container
from bnpframe.protocols.resolved import Resolved

FILES = sorted(Path(__file__).parent.glob("format?/*.nc"))
each_file = pytest.mark.parametrize("file", FILES, ids=lambda file: f"{file.parent.name}-{file.stem}")


def test_every_format_is_guarded():
    assert {container.read(file).format for file in FILES} == set(range(1, container.FORMAT + 1))


@each_file
def test_a_saved_fit_opens_and_extends(file):
    # Later releases may change samplers, provided that they say so.
    warnings.filterwarnings("ignore", "The saved state does not suit")
    result = bnp.load(file)
    found, expected = families.answers(result), json.loads(file.with_suffix(".json").read_text())
    assert found.keys() == expected.keys()
    for key, values in expected.items():
        np.testing.assert_allclose(found[key], values, rtol=1e-6, atol=1e-9, err_msg=key)
    assert result.model.formula in result.summary().as_text()
    longer = result.extend(5).posterior
    assert longer.sizes["draw"] == result.posterior.sizes["draw"] + 5
    assert all(np.isfinite(values).all() for values in longer.values())
    np.testing.assert_allclose(longer["beta"][:, :-5], result.posterior["beta"], rtol=1e-6, atol=1e-9)


@each_file
def test_a_saved_fit_consults_no_present_rule(file, monkeypatch):
    value = Resolved.value

    def without_rules(ledger, name, rule, before=None):
        return value(ledger, name, lambda: pytest.fail(f"Saved fits lack {name!r}, so it needs before=."), before)

    families.change_the_defaults(monkeypatch)
    monkeypatch.setattr(Resolved, "value", without_rules)
    saved, present = container.read(file).attrs["equations"], repr(bnp.load(file).model)
    assert numbers(saved) <= numbers(present)


def numbers(equations):
    return set(re.findall(r"\d[\d.]*(?:e[-+]\d+)?", equations))


@pytest.mark.parametrize("term", ["tps(east, north, k=9)", "mds(east, north)"])
def test_format_1_finds_the_eigenvectors_of_another_blas(term, path, monkeypatch):
    eigh, data = np.linalg.eigh, families.grid()

    def with_ties_turned(matrix):
        values, vectors = eigh(matrix)
        for j in np.flatnonzero(np.diff(values) < 1e-9 * np.abs(values[1:])):
            vectors[:, j : j + 2] = vectors[:, j : j + 2] @ [[0.8, -0.6], [0.6, 0.8]]
        return values, vectors

    with monkeypatch.context() as patch:
        patch.setattr(np.linalg, "eigh", with_ties_turned)
        result = families.fit(bnp.Model(f"y ~ {term}", data))
    assert not np.allclose(bnp.Model(f"y ~ {term}", data)._spec.design.x.values, result.model._spec.design.x.values)
    result.save(path)
    contents = container.read(path)
    del contents.groups["learnt"]
    container.write(path, replace(contents, format=1))
    np.testing.assert_allclose(*(each.predict(data + 0.3)["estimate"] for each in (bnp.load(path), result)), atol=1e-9)


def test_a_checkpoint_of_format_1_is_resumed(path):
    warnings.filterwarnings("ignore", "The saved state does not suit|.* began under other default priors")
    shutil.copyfile(Path(__file__).with_name("format1") / "dp_rows.nc", path)
    expected = bnp.load(path).extend(3)
    families.assert_same_run(families.fit(families.model("dp_rows"), 15, checkpoint=path), expected)
    assert container.read(path).format == container.FORMAT
