"""Priors given by an urn."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from ..engine.jit import FLOAT, INT, VECTOR, Callback, call, generate
from ..engine.plan import Phase, Plan, host
from ..errors import BnpframeError
from ..samplers.partitions import (
    adaptation,
    collapsed_hmc,
    collapsed_likelihood,
    lifted_metropolis,
    neal8,
    random_measure,
    sharded_gibbs,
    split_merge,
    urn,
)
from ..samplers.partitions.likelihood_table import WIDTH
from .binding import bind, declare_parameters, draw_parameters, learnt, starting_value, title
from .prior import Prior, Term

MANY_UNITS = 400


@dataclass(frozen=True)
class UrnPrior(Prior):
    """An exchangeable partition, given by where the next unit goes after n units have formed k clusters.

    Define two compiled functions, whose further parameters are named after options:

    - `join(size, n, k, ...)`, the weight of joining a cluster of this size;
    - `open(n, k, ...)`, the weight of opening a new one.

    `log_v(n, k, ...)` is optional, and makes learnt options quicker: the log of V(n, k) in the partition's
    probability V(n, k) prod Gamma(size - d) / Gamma(1 - d), where `join` is proportional to size - d.
    """

    clusters: ClassVar[bool] = True
    further_units: ClassVar[int] = 500
    """How far the urn is run on to draw G. 0 is exact for the Pitman-Yor family."""

    def build(self, plan: Plan, term: Term) -> None:
        self._add_moves(host(plan), term)
        self.share(plan)

    def _add_moves(self, plan: Plan, term: Term) -> None:
        join, open = self._urn()
        self._check_exchangeable(join, open)
        plan.constant(join=join, open=open, attempts=_split_merge_attempts(term.n_units))
        plan.state(spares=np.zeros(neal8.SPARES, np.int64))
        plan.state(ceilings=plan["weights"].value, grows=True)
        plan.state(members=np.zeros(term.n_units + 1, np.int64), sides=np.zeros(term.n_units + 1, np.int8))
        width = len(plan["features"].value)
        plan.state(side_stats=np.zeros((split_merge.STATS, width)), batch=np.zeros((width + 2, split_merge.BATCH)))
        if declare_parameters(self, plan):
            plan.constant(log_v=self._log_v(join, open))
            plan.step(urn.learn_urn, Phase.HYPER)
        if term.shards > 1:
            _allocate_in_shards(plan, term)
        else:
            plan.constant(visits=np.array([[0, term.n_units]]))
            plan.step(neal8.allocate, term.allocation)
        work = term.work
        if term.n_units >= MANY_UNITS and term.shards == 1:
            _move_many_units(plan, term.n_units)
            work += adaptation.COST * term.n_units
        plan.repeat(replace(term, work=work).passes(budget=12_000, most=4))
        plan.step(split_merge.split_or_merge, Phase.EFFECTS)

    def share(self, plan: Plan) -> None:
        """Add the step that draws G's weights for a kept draw. Override it to supply their exact law.

        The step fills `shares` with the clusters' weights, and `fractions` with successive size-biased picks from
        the rest, each as a fraction of what the earlier ones left.
        """
        host(plan).constant(further_units=self.further_units)
        host(plan).step(random_measure.share_by_urn, Phase.KEEP)

    def simulate(self, term: Term, rng: np.random.Generator) -> tuple[np.ndarray, dict[str, Any]]:
        values, labels = draw_parameters(self, rng), np.zeros(term.n_units, np.int64)
        call(urn.seat, rng, *self._urn(), np.array(list(values.values()), dtype=float), labels, np.zeros_like(labels))
        return labels, {name: values[name] for name in learnt(self)}

    def _urn(self) -> tuple[Callback, Callback]:
        return bind(self, "join", FLOAT, INT, INT, INT), bind(self, "open", FLOAT, INT, INT)

    def _log_v(self, join: Callback, open: Callback) -> Callback:
        if hasattr(self, "log_v"):
            return bind(self, "log_v", FLOAT, INT, INT)
        source = "def generated(n, k, options):\n    return log_seating(join, open, options, n, k)"
        references = {"log_seating": urn.log_seating, "join": join.function, "open": open.function}
        return Callback(generate(source, references), FLOAT(INT, INT, VECTOR), join.owner)

    def _check_exchangeable(self, join: Callback, open: Callback) -> None:
        """The sampler reads `join` at sizes 1 and 2 alone, which is enough only if it is linear."""
        rng = np.random.default_rng(0)
        options = np.array([starting_value(value, rng) for value in self.parameters().values()], dtype=float)
        one, two, five = (call(join.function, size, 8, 2, options) for size in (1, 2, 5))
        if not (0 < one <= two and np.isclose(five - one, 4 * (two - one)) and call(open.function, 1, 1, options) >= 0):
            raise BnpframeError(
                f"The urn of {title(self)} is not exchangeable: join() must be positive and grow linearly with size, "
                f"and open() must not be negative. For sizes 1, 2 and 5, join() gives {one:g}, {two:g} and {five:g}."
            )


def _split_merge_attempts(n_units: int) -> float:
    """For each pass. The larger the clusters, the more these moves matter, until reading them misses the cache."""
    return min(0.25 + n_units / 800, 1.0, 30_000 / n_units)


def _move_many_units(plan: Plan, n_units: int) -> None:
    """With many units, the sizes of overlapping clusters drift too slowly under allocation alone."""
    q, width, most = plan["atoms"].value.shape[1], len(plan["features"].value), collapsed_likelihood.MOST
    pool, scores = np.zeros((width, collapsed_likelihood.padded(n_units))), np.zeros((most, width + 1))
    table = np.zeros((most + 2, collapsed_likelihood.padded(collapsed_likelihood.SPAN)))
    plan.constant(least_chance=adaptation.least_chance(n_units))
    plan.state(
        doubt=np.array([adaptation.MUCH_DOUBT]),
        step_size=np.array([adaptation.MOST_STEP]),
        settled=np.zeros(1, np.int64),
    )
    plan.state(slot_scores=np.zeros((len(plan["sizes"].value), width)), grows=True)
    plan.state(founders=np.zeros(most, np.int64), choices=np.zeros(n_units), expected=scores)
    plan.state(pool=pool, scores=scores, pool_table=table)
    plan.state(rough_pool=pool.astype("f4"), rough_scores=scores.astype("f4"), rough_table=table.astype("f4"))
    plan.state(position=np.zeros((most, q + 2)), momentum=np.zeros((most, q + 2)), metric=np.zeros((q + 1, q)))
    plan.step(lifted_metropolis.churn, Phase.EFFECTS)
    plan.step(collapsed_hmc.glide, Phase.EFFECTS)
    plan.step(adaptation.settle_pace, Phase.KEEP)


def _allocate_in_shards(plan: Plan, term: Term) -> None:
    table = plan["likelihoods"].value
    plan.state(visits=np.zeros((-(-term.n_units // (WIDTH * sharded_gibbs.PERIOD)), 2), np.int64))
    plan.state(shard_work=np.zeros((term.shards, len(plan["features"].value) + 8)))
    plan.state(shard_lanes=np.array([plan["lanes"].value] * term.shards))
    plan.state(shard_likelihoods=np.tile(table, (term.shards, 1)), grows=True)
    for step in (sharded_gibbs.choose_visits, neal8.allocate, sharded_gibbs.weigh_anchored):
        plan.step(step, term.allocation)
    plan.step(sharded_gibbs.allocate_anchored, term.allocation, shards=term.shards)
    plan.step(sharded_gibbs.recount, term.allocation)
