"""The arrays and steps that every mixture term needs, around those of its prior."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..engine.plan import Phase, Plan
from ..protocols.access import prior_plan
from ..samplers.gaussian.block import follow_labels
from ..samplers.partitions import random_measure, state, units
from ..terms.gaussian_block import ROOM, GaussianBlock
from .structure import Structure
from .term import BarTerm


def declare_mixture(model: Structure, plan: Plan, term: BarTerm) -> None:
    n_units, q = term.info.n_units, len(term.columns)
    state.declare(plan, term.design.codes, n_units, q)
    plan.constant(mixed_variance=term.carries_variance)
    if term.design.over_rows:
        plan.constant(slot=plan["labels"])
    else:
        plan.state(effect=np.zeros((n_units, q)))
        (plan.constant if model.summarized else plan.state)(slot=np.zeros(model.n_rows, np.int64))
    plan.keep("n_atoms", "count")
    plan.keep("atoms", "variances", "sizes", "tags" if term.prior.mixes else "shares", count="n_atoms")
    plan.keep("labels", bulky=True)


def build_mixture(model: Structure, block: GaussianBlock) -> None:
    plan, term = block.plan, block.term
    assert term is not None
    _describe_units(model, block, term)
    term.prior.build(prior_plan(plan, term.prior, True), term.info)
    plan.start(lambda arrays, rng: _start(model, term, arrays, rng))
    for phase in dict.fromkeys([term.info.allocation, Phase.EFFECTS]):
        if not term.design.over_rows and not model.summarized:
            plan.step(follow_labels, phase)
        if phase is Phase.MARGINAL:
            block.refresh(phase)
    if term.exchangeable:
        plan.step(random_measure.complete_measure, Phase.KEEP)
    if not term.design.over_rows:
        plan.step(random_measure.spread_atoms, Phase.KEEP)


def _describe_units(model: Structure, block: GaussianBlock, term: BarTerm) -> None:
    plan = block.plan
    if model.summarized:
        plan.step(units.describe_from_products, Phase.EFFECTS)
    elif term.carries_variance:  # its atoms bring their variances with them
        plan.constant(one=np.ones(1), first=np.zeros(model.n_rows, np.int64))
        plan.step(units.describe_units, Phase.EFFECTS, shards=block.shards, sigma2="one", owner="first")
    else:
        plan.step(units.describe_units, Phase.EFFECTS, shards=block.shards)
    if term.info.allocation is Phase.MARGINAL:
        by_unit = np.argsort(block.codes, kind="stable")
        plan.constant(by_unit=by_unit, first_row=np.concatenate([[0], np.cumsum(np.bincount(block.codes))]))
        plan.state(unit_features=np.vstack([np.zeros((2, model.n_rows)), block.z[by_unit].T]))
        plan.step(units.describe_bounds, Phase.MARGINAL)
    else:
        plan.constant(unit_features=plan["features"], first_row=np.zeros(0, np.int64))


def _start(model: Structure, term: BarTerm, arrays: Mapping[str, Any], rng: np.random.Generator) -> None:
    """A few clusters of units with like residuals, unless the prior has put tags of its own in `offers`."""
    codes, residuals, z = term.design.codes, model.pilot.residuals, arrays["z"][0]
    if term.prior.mixes:
        wanted = arrays["offers"]
    else:
        means = np.bincount(codes, residuals) / np.bincount(codes)
        wanted = np.searchsorted(np.quantile(means, np.sort(rng.uniform(0.05, 0.95, rng.integers(1, 6)))), means)
    tags, labels = np.unique(wanted, return_inverse=True)
    labels = np.minimum(labels, ROOM - 1)
    count, slot = labels.max() + 1, labels[codes]
    arrays["labels"][:], arrays["count"][0], arrays["sizes"][:count] = labels, count, np.bincount(labels)
    arrays["tags"][:count] = tags[:count]
    share = 1 / len(model.terms)
    arrays["atoms"][:count, 0] = (
        share * np.bincount(slot, z * residuals) / (np.bincount(slot, z * z) + np.mean(z * z) + 1e-300)
    )
    if term.carries_variance:
        arrays["variances"][:count] = model.pilot.variance * rng.uniform(0.2, 1, count)
    if not model.summarized:
        arrays["slot"][:] = slot
        arrays["term_part"][:] = z * arrays["atoms"][slot, 0]
        arrays["predictor"][:] += arrays["term_part"]
