"""The example package with a zero-inflated Poisson kernel."""

import importlib.util
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import special

import bnpframe as bnp
from bnpframe.testing import check_kernel

PATH = Path(__file__).parents[1] / "examples" / "bnpframe-zip" / "bnpframe_zip.py"


@pytest.fixture(scope="module")
def kernel():
    """The kernel that the package's hook names, loaded without installing it."""
    spec = importlib.util.spec_from_file_location(PATH.stem, PATH)
    module = importlib.util.module_from_spec(spec)
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(sys.modules, spec.name, module)
        spec.loader.exec_module(module)
        yield module.bnpframe_kernels()["zero_inflated_poisson"]()


@pytest.mark.slow
def test_the_kernel_passes_its_check(kernel):
    check_kernel(kernel)


@pytest.mark.slow
def test_a_fit_agrees_with_statsmodels(kernel):
    rng = np.random.default_rng(1)
    x = rng.normal(size=1000)
    data = pd.DataFrame({"x": x, "y": rng.poisson(np.exp(1 + 0.5 * x)) * (rng.random(x.size) >= 0.3)})
    result = bnp.Model("y ~ x", data, kernel=kernel).fit(seed=1)
    reference = sm.ZeroInflatedPoisson.from_formula("y ~ x", data).fit(maxiter=200, disp=False)
    assert reference.mle_retvals["converged"]

    # With 1,000 rows the posterior is nearly normal about the maximum likelihood estimate.
    names = ["Intercept", "x"]
    np.testing.assert_array_less(abs(result.params[names] - reference.params[names]), 0.2 * reference.bse[names])
    np.testing.assert_allclose(result.bse[names], reference.bse[names], rtol=0.1)

    logits = special.logit(np.asarray(result.posterior["extra_zero"]))
    assert logits.mean() == pytest.approx(reference.params["inflate_const"], abs=0.2 * reference.bse["inflate_const"])
    assert logits.std() == pytest.approx(reference.bse["inflate_const"], rel=0.1)

    rows = data.head(5)
    np.testing.assert_allclose(result.predict(rows)["estimate"], reference.predict()[:5], rtol=0.01)
    probabilities = result.predict(rows, "prob", y=list(range(6)))["estimate"]
    np.testing.assert_allclose(probabilities, reference.predict(which="prob")[:5, :6], atol=0.003)
