import warnings
from dataclasses import replace

import pytest
from storage import families

import bnpframe as bnp
from bnpframe.io.fits import container


@pytest.fixture(autouse=True)
def _only_expected_warnings():
    with warnings.catch_warnings():
        warnings.simplefilter("error", bnp.BnpframeWarning)
        warnings.simplefilter("ignore", bnp.ConvergenceWarning)
        yield


@pytest.fixture
def path(tmp_path):
    return tmp_path / "fit.nc"


@pytest.fixture(scope="session")
def mixture():
    return families.fit(families.model("dp_rows"))


@pytest.fixture
def rewrite(path):
    """Saves a fit as another release might have: changed, but with a checksum that holds."""

    def rewrite(result, change=lambda groups: None, **attrs):
        result.save(path)
        contents = container.read(path)
        change(contents.groups)
        changed = {name: edit(contents.attrs[name]) for name, edit in attrs.items()}
        container.write(path, replace(contents, attrs=contents.attrs | changed))
        return path

    return rewrite
