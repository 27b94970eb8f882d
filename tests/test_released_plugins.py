"""Plugins that were right under a release go on working unchanged. The files in released/ stand for them."""

import os
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import oracle
import pytest
from released import strangers
from test_docs import run_page

import bnpframe as bnp
from bnpframe.testing import check_coef, check_link, check_prior, check_transform

RELEASED = Path(__file__).with_name("released")
GALAXIES = bnp.datasets.load("galaxies")


@pytest.mark.parametrize(
    "page", ["steps.md", *(pytest.param(page, marks=pytest.mark.slow) for page in ("index.md", "kernels-and-links.md"))]
)
def test_the_released_pages_run(page, tmp_path, monkeypatch):
    run_page(RELEASED / page, tmp_path, monkeypatch)


def test_the_released_transforms_work(tmp_path, monkeypatch):
    offered = run_page(RELEASED / "transforms.md", tmp_path, monkeypatch).bnpframe_transforms()
    check_transform(offered["winsorize"], GALAXIES, "velocity", 0.1)
    check_transform(offered["trim"], GALAXIES, "velocity")


@pytest.mark.slow
def test_the_released_package_fits_by_name(tmp_path):
    """Laid out as pip would, ahead of any copy that is installed."""
    shutil.copy(RELEASED / "bnpframe-gnedin/bnpframe_gnedin.py", tmp_path)
    project = tomllib.loads((RELEASED / "bnpframe-gnedin/pyproject.toml").read_text())["project"]
    ((name, module),) = project["entry-points"]["bnpframe"].items()
    (about := tmp_path / f"{module}-{project['version']}.dist-info").mkdir()
    (about / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {project['name']}\nVersion: {project['version']}\n")
    (about / "entry_points.txt").write_text(f"[bnpframe]\n{name} = {module}\n")
    script = f"""
import bnpframe as bnp, {module}
assert {module}.__file__.startswith({str(tmp_path)!r})
result = bnp.Model("velocity ~ 1", bnp.datasets.load("galaxies"), prior="gnedin").fit(500, seed=1)
assert result.n_clusters().loc[3:].sum() > 0.9
"""
    subprocess.run([sys.executable, "-c", script], check=True, env=os.environ | {"PYTHONPATH": str(tmp_path)})


@pytest.mark.slow
def test_a_prior_with_steps_of_its_own():
    check_prior(strangers.Restaurant(), oracle.pitman_yor(0, 1.5))


@pytest.mark.slow
def test_its_arrays_grow():
    kernel = bnp.kernel("normal", sigma2=1e20)  # the data say nothing, so the partition follows the prior
    model = bnp.Model("velocity ~ 1", GALAXIES, prior=strangers.Restaurant(60.0, cov=1.0), kernel=kernel)
    oracle.assert_mean(oracle.fit(model, 2000).posterior["n_clusters"], np.sum(60 / (60 + np.arange(82))))


@pytest.mark.slow
def test_weights_that_depend_on_covariates():
    check_prior(strangers.Tilted())


@pytest.mark.slow
def test_a_link_with_a_step_of_its_own():
    check_link(strangers.OwnProbit())


@pytest.mark.slow
def test_a_coefficient_prior_with_state():
    check_coef(strangers.Ridge())
