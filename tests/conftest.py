"""The two tiers of tests. `-m "not slow"` runs the quick one, and `-m slow` the rest.

Compiling takes most of the time, so the quick tier covers every area with few samplers: normal effects and urns over
fewer than 400 units. A test is slow if it is marked so, or if the table below makes it so.
"""

import os
import sys
from fnmatch import fnmatchcase

import pytest

if "PYTEST_XDIST_WORKER" in os.environ:  # every core has its tests, so none is free to help with compiling
    os.environ.setdefault("NUMBA_NUM_THREADS", "1")

SLOW, QUICK = True, False

TIERS = {
    # Exactness by long runs, whole documents, and other processes
    "app/test_analyses.py": SLOW,
    "app/test_browser.py": SLOW,
    "app/test_guard.py": SLOW,
    "engine/test_cache.py": SLOW,
    "engine/test_scripts.py": SLOW,
    "engine/test_simd.py": SLOW,
    "parallel/test_executors.py": SLOW,
    "samplers/test_enumeration.py": SLOW,
    "samplers/test_enumeration.py::test_each_move_alone*common variance": QUICK,
    "samplers/test_grid.py": SLOW,
    "samplers/test_kit.py": SLOW,
    "samplers/test_kit.py::test_priors_against_their_published_laws?dp": QUICK,
    "samplers/test_regression.py": SLOW,
    "samplers/test_regression.py::test_conjugate_linear_model": QUICK,
    "samplers/test_regression.py::test_crossed_terms_with_known_variances": QUICK,
    "samplers/test_regression.py::test_the_independence_move_alone": QUICK,
    "storage/test_checkpoint.py::test_a_killed_run_resumes": SLOW,
    "test_choosing.py::test_calibrating": SLOW,
    "test_choosing.py::test_a_spread_out_of_reach": SLOW,
    "test_docs.py::test_page?docs/": SLOW,
    "test_examples.py::test_example": SLOW,
    "test_precompile.py": SLOW,
    "test_sdk.py::test_the_example_prior_is_right": SLOW,
    "data/test_round_trip.py::test_delimited_text": SLOW,
    "*_no_heavy_library": SLOW,
    "plots/test_every_plot.py::test_the_remaining_plots": SLOW,
    "plots/test_every_plot.py::test_the_plots_that_suit": SLOW,
    "plots/test_every_plot.py::test_the_plots_that_suit*groups": QUICK,
    "cli/test_commands.py::test_report": SLOW,
    "results/test_closed_forms.py::test_loo_of_a_mixture": SLOW,
    # Sticks, weights that depend on covariates, and the other samplers that compile steps of their own
    "*::*[[]*sticks": SLOW,
    "*::*[[]*probits": SLOW,
    "*::*[[]*geometric": SLOW,
    "*::*[[]*beta_two": SLOW,
    "*::*[[]nig[]-]": SLOW,
    "*::*[[]*polya_tree": SLOW,
    "*::*[[]*mfm": SLOW,
    "*::*[[]*within": SLOW,
    "*::*[[]*skew": SLOW,
    "storage/*::*[[]*smooths": SLOW,
    "storage/*::*[[]*trees": SLOW,
    "cli/test_commands.py::test_fit_is_the_library_s_fit": SLOW,
    "plots/test_prediction_plots.py::test_a_fan_has": SLOW,
    "plots/test_prediction_plots.py::test_conditional_densities": SLOW,
    "plots/test_prediction_plots.py::test_predictive_for_new_rows": SLOW,
    "results/test_diagnostics.py::test_the_verdict_rests_on_predictions": SLOW,
    "results/test_several_fits.py::test_pool_of_priors_with_covariates": SLOW,
    "test_careless_plugins.py::test_offers_that_are_never_drawn": SLOW,
    # The moves for 400 units or more
    "awkward/test_covariates.py::test_requests_too_large_for_memory": SLOW,
    "awkward/test_covariates.py::test_very_many_clusters": SLOW,
    "results/test_results.py::test_the_summary_never_holds_rows_by_draws": SLOW,
    "storage/test_round_trip.py::test_a_chain_in_shards": SLOW,
    "results/test_ties.py": SLOW,
    "results/test_ties.py::test_the_[hp]": QUICK,
}
"""Patterns for how a test's node id begins, after `tests/`. The last that matches decides."""


@pytest.hookimpl(tryfirst=True)  # before -m selects
def pytest_collection_modifyitems(items):
    for item in items:
        tiers = [tier for pattern, tier in TIERS.items() if fnmatchcase(item.nodeid, f"tests/{pattern}*")]
        if tiers and tiers[-1] is SLOW:
            item.add_marker(pytest.mark.slow)


@pytest.fixture(autouse=True)
def _close_figures():
    """Some tests count the open figures, and any test may have run before them."""
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")
