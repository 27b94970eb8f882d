"""Priors given by an urn."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from ..engine.jit import FLOAT, INT, VECTOR, Callback, call, generate, parameters
from ..engine.plan import Phase, Plan, host
from ..errors import BnpframeError
from ..samplers.partitions import (
    adaptation,
    collapsed_hmc,
    lifted_metropolis,
    neal8,
    random_measure,
    reversible_jump,
    sharded_gibbs,
    split_merge,
    urn,
)
from .binding import bind, declare_parameters, draw_parameters, has_table, learnt, packed_table, title, typical_options
from .prior import Prior, Term

MANY_UNITS = 400
"""From here on, the sizes of overlapping clusters drift too slowly under allocation alone. A tuning choice, not
derived.
"""

VERY_MANY_UNITS = 5000
"""From here on, some clusters are too large to come and go one unit at a time. A tuning choice, not derived."""

PASS_BUDGET = 12_000
"""A sweep repeats its steps while they touch fewer rows than this in all. A tuning choice, not derived."""

MOST_PASSES, MOST_LATENT_PASSES = 4, 12
"""A cluster of censored rows holds its latent responses in place, and so needs more. Tuning choices, not derived."""

CHEAP_FEATURES = 12
"""Beyond this many, the cost of a unit grows with its features. A rough figure, used only to budget passes."""


@dataclass(frozen=True)
class UrnPrior(Prior):
    """An exchangeable partition, given by where the next unit goes after n units have formed k clusters.

    Define two compiled functions, whose further parameters are named after options:

    - `join(size, n, k, ...)`, the weight of joining a cluster of this size;
    - `open(n, k, ...)`, the weight of opening a new one.

    `log_v(n, k, ...)` is optional, and makes learnt options quicker: the log of V(n, k) in the partition's
    probability V(n, k) prod Gamma(size - d) / Gamma(1 - d), where `join` is proportional to size - d.

    A method `table(self, n_units)` is optional too. It returns a matrix that is worked out once, in Python, and that
    any of these functions can take as `table`. Their n is at most `n_units + further_units + 10`.
    """

    clusters: ClassVar[bool] = True
    further_units: ClassVar[int] = 500
    """How far the urn is run on to draw G. 0 is exact for the Pitman-Yor family."""

    def build(self, plan: Plan, term: Term) -> None:
        self._add_moves(host(plan), term)
        self.share(plan)

    def _add_moves(self, plan: Plan, term: Term) -> None:
        join, open = self._urn()
        self._check_table(term.n_units)
        self._check_exchangeable(join, open)
        plan.constant(join=join, open=open)
        if declare_parameters(self, plan, term.n_units):
            plan.constant(log_v=self._log_v(join, open))
            plan.step(urn.learn_urn, Phase.HYPER)
        if term.shards > 1:
            sharded_gibbs.declare(plan, term.allocation, term.n_units, term.shards)
        else:
            neal8.declare(plan, term.allocation, term.n_units)
        work, over_rows = term.work, plan["slot"] is plan["labels"]
        if term.n_units >= MANY_UNITS and term.conjugate:
            adaptation.declare(plan, term.n_units)
            lifted_metropolis.declare(plan, term.n_units)
            if term.n_units >= VERY_MANY_UNITS:
                reversible_jump.declare(plan, term.n_units)
            collapsed_hmc.declare(plan, term.n_units, over_rows)
            work += adaptation.COST * term.n_units
        split_merge.declare(plan, term.n_units)
        work = int(work * max(len(plan["features"].value) / CHEAP_FEATURES, 1))
        latent = over_rows and term.conjugate and plan["target"].mutable
        plan.repeat(replace(term, work=work).passes(PASS_BUDGET, MOST_LATENT_PASSES if latent else MOST_PASSES))

    def share(self, plan: Plan) -> None:
        """Add the step that draws G's weights for a kept draw. Override it to supply their exact law.

        The step fills `shares` with the clusters' weights, and `fractions` with successive size-biased picks from
        the rest, each as a fraction of what the earlier ones left.
        """
        host(plan).constant(further_units=self.further_units)
        host(plan).step(random_measure.share_by_urn, Phase.KEEP)

    def simulate(self, term: Term, rng: np.random.Generator) -> tuple[np.ndarray, dict[str, Any]]:
        values = draw_parameters(self, rng)
        labels = np.zeros(term.n_units, np.int64)
        call(urn.seat, rng, *self._urn(), self._vector(values.values(), term.n_units), labels, np.zeros_like(labels))
        return labels, {name: values[name] for name in learnt(self)}

    def _vector(self, values: Iterable[Any], n_units: int) -> np.ndarray:
        """What the bound functions take as their options. Simulations ask again and again, so the table is kept."""
        if vars(self).get("_table", (0,))[0] != n_units:
            vars(self)["_table"] = n_units, packed_table(self, n_units)
        return np.concatenate([list(values), vars(self)["_table"][1]])

    def _urn(self) -> tuple[Callback, Callback]:
        return bind(self, "join", FLOAT, INT, INT, INT), bind(self, "open", FLOAT, INT, INT)

    def _log_v(self, join: Callback, open: Callback) -> Callback:
        if hasattr(self, "log_v"):
            return bind(self, "log_v", FLOAT, INT, INT)
        source = "def generated(n, k, options):\n    return log_seating(join, open, options, n, k)"
        references = {"log_seating": urn.log_seating, "join": join.function, "open": open.function}
        return Callback(generate(source, references), FLOAT(INT, INT, VECTOR), join.owner)

    def _check_table(self, n_units: int) -> None:
        """Compiled code would read past a table's end, so its corners are first tried in Python."""
        if not has_table(self):
            return
        n, options = n_units + self.further_units + 10, typical_options(self, np.random.default_rng(0))
        packed = self._vector(options, n_units)[len(options) :]
        table = packed[2:].reshape(packed[:2].astype(int))
        named = dict(zip(self.parameters(), options, strict=True), table=table)
        for name, leading in {"join": (1, n), "open": (n,), "log_v": (n_units,)}.items():
            function = getattr(self, name, None)
            if function is not None and "table" in (wanted := parameters(function)[len(leading) + 1 :]):
                try:
                    for k in (1, leading[-1]):
                        getattr(function, "py_func", function)(*leading, k, *(named[each] for each in wanted))
                except IndexError:
                    raise BnpframeError(
                        f"{name}() of {title(self)} reads past its table, of shape {table.shape}, at n = {leading[-1]} "
                        f"and k = {k}. n reaches n_units + further_units + 10, and k reaches n."
                    ) from None

    def _check_exchangeable(self, join: Callback, open: Callback) -> None:
        """The sampler reads `join` at sizes 1 and 2 alone, which is enough only if it is linear."""
        options = self._vector(typical_options(self, np.random.default_rng(0)), 9)
        one, two, five = (call(join.function, size, 8, 2, options) for size in (1, 2, 5))
        if not (0 < one <= two and np.isclose(five - one, 4 * (two - one)) and call(open.function, 1, 1, options) >= 0):
            raise BnpframeError(
                f"The urn of {title(self)} is not exchangeable: join() must be positive and grow linearly with size, "
                f"and open() must not be negative. For sizes 1, 2 and 5, join() gives {one:g}, {two:g} and {five:g}."
            )
