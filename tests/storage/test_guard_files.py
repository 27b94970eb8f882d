"""Files of format 1 open whole, give the answers that they gave, and go on."""

import json
import warnings
from pathlib import Path

import numpy as np
import pytest
from storage import families

import bnpframe as bnp

FOLDER = Path(__file__).with_name("format1")


@pytest.mark.parametrize("name", families.FAMILIES)
def test_a_saved_fit_opens_and_extends(name):
    # Later releases may change samplers, provided that they say so.
    warnings.filterwarnings("ignore", "The saved state does not suit")
    result = bnp.load(FOLDER / f"{name}.nc")
    found, expected = families.answers(result), json.loads((FOLDER / f"{name}.json").read_text())
    assert found.keys() == expected.keys()
    for key, values in expected.items():
        np.testing.assert_allclose(found[key], values, rtol=1e-6, atol=1e-9, err_msg=key)
    assert result.model.formula in result.summary().as_text()
    longer = result.extend(5).posterior
    assert longer.sizes["draw"] == result.posterior.sizes["draw"] + 5
    assert all(np.isfinite(values).all() for values in longer.values())
    np.testing.assert_allclose(longer["beta"][:, :-5], result.posterior["beta"], rtol=1e-6, atol=1e-9)
