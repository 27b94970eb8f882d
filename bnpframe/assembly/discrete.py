"""The arrays and steps of a binary or ordinal response."""

from collections.abc import Mapping
from itertools import groupby
from typing import Any

import numpy as np
from scipy import special

from ..engine.plan import Phase, Plan
from ..samplers.observation import cutpoints
from .structure import Structure

BINARY_CUTS = (-np.inf, 0.0, np.inf)


def build_discrete(model: Structure, plan: Plan) -> None:
    plan.constant(category=model.category)
    if model.ordinal:
        _build_cutpoints(model, plan)
    else:
        plan.constant(cuts=np.array(BINARY_CUTS))
    model.link.build(plan.scope("link"))


def _build_cutpoints(model: Structure, plan: Plan) -> None:
    counts = np.bincount(model.category, minlength=len(model.labels))
    padded = counts + 0.5
    standard = special.ndtri(np.cumsum(padded)[:-1] / padded.sum())
    plan.state(cuts=np.array([-np.inf, *standard, np.inf]), category_fit=np.zeros((2, len(counts))))
    plan.constant(by_category=np.argsort(model.category, kind="stable"), category_start=np.cumsum([0, *counts]))
    moves = _moves(counts)
    # The sd of a shift, from the information in the two categories that it resizes, were there no covariates.
    density = np.exp(-(standard**2) / 2) / np.sqrt(2 * np.pi) * padded.sum()
    information = (
        density[moves[:, 0] - 1] ** 2 / padded[moves[:, 0] - 1] + density[moves[:, 1] - 1] ** 2 / padded[moves[:, 1]]
    )
    steps = 2.6 * model.pilot.spread / np.sqrt(information)
    beyond_data = (np.cumsum(counts)[moves[:, 1] - 1] == 0) | (np.cumsum(counts)[moves[:, 0] - 1] == model.n_rows)
    plan.constant(cut_moves=moves, cut_steps=np.where(beyond_data, model.cut_sd, steps), cut_sd=model.cut_sd)
    plan.step(cutpoints.draw_cutpoints, Phase.MARGINAL)
    plan.keep("cuts")

    def start(arrays: Mapping[str, Any], rng: np.random.Generator) -> None:
        cuts = standard * model.pilot.spread * rng.uniform(0.8, 1.4)
        arrays["cuts"][1:-1] = cuts - cuts.mean()
        for name in ("fixed_part", "predictor"):
            arrays[name][:] -= cuts.mean()
        arrays["beta"][0] -= cuts.mean()

    plan.start(start)


def _moves(counts: np.ndarray) -> np.ndarray:
    """Each cutpoint alone, and each run of them that rare categories hold close together. They count from 1."""
    moves = [(c, c) for c in range(1, len(counts))]
    for rare, run in groupby(range(1, len(counts) - 1), lambda c: counts[c] < 0.2 * counts.mean()):
        if rare:
            inside = list(run)
            moves.append((inside[0], inside[-1] + 1))
    if len(counts) > 4:  # many cutpoints can only drift apart slowly one at a time
        moves.append((len(counts) // 2 + 1, len(counts) - 1))
    return np.array(moves)
