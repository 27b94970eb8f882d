"""Which of the model's arrays each kind of plugin is promised, and which of those it may change."""

from collections.abc import Iterator
from contextlib import contextmanager

from ..engine.plan import Plan, contents, namespace
from ..errors import BnpframeError
from .binding import title
from .plugin import Plugin

WAIST = ("target", "precision", "predictor")
PARTITION = ("labels", "count", "sizes", "atoms", "variances", "tags", "shares", "fractions", "options", "full")
BASE = ("cov", "variance_prior", "mixed_variance", "features")


def coef_plan(plan: Plan, coef: Plugin) -> Plan:
    return namespace(plan, "coef", title(coef), ("gram", "score", "beta", "prior_squares"), (*WAIST, "sigma2"))


def link_plan(plan: Plan, link: Plugin) -> Plan:
    return namespace(plan, "link", title(link), ("target", "precision"), (*WAIST, "category", "cuts"))


def prior_plan(plan: Plan, prior: Plugin, clusters: bool) -> Plan:
    """Where each unit has an atom of its own, the core draws them all from N(0, T), and the prior has no say."""
    return namespace(plan, "prior", title(prior), PARTITION if clusters else (), (*WAIST, *PARTITION, *BASE))


@contextmanager
def must_update(plan: Plan, plugin: Plugin, *names: str) -> Iterator[None]:
    """Refuse a plugin whose steps, added meanwhile, never touch an array that is theirs to fill."""
    before = len(contents(plan).steps)
    yield
    for name in names:
        if not any(step.takes(plan[name]) for step in contents(plan).steps[before:]):
            raise BnpframeError(f"No step of {title(plugin)} takes {name!r}, so it would never be drawn. Add one.")
