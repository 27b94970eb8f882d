"""Which of the model's arrays each kind of plugin is promised, and which of those it may change."""

from collections.abc import Iterator
from contextlib import contextmanager

from ..engine.plan import Duty, Phase, Plan, contents, namespace, visible
from .binding import title
from .covariate_prior import CovariatePrior
from .plugin import Plugin

WAIST = ("target", "precision", "predictor")
PARTITION = ("labels", "count", "sizes", "atoms", "variances", "tags", "shares", "fractions", "options", "full")
BASE = ("cov", "variance_prior", "mixed_variance", "features")

ALWAYS = tuple(Phase)


def coef_plan(plan: Plan, coef: Plugin) -> Plan:
    """The atoms and the predictor follow beta only where it is drawn inside the Gaussian block."""
    may_write = {"gram": ALWAYS, "score": ALWAYS, "prior_squares": ALWAYS, "beta": (Phase.EFFECTS,)}
    return namespace(plan, "coef", title(coef), may_write, (*WAIST, "sigma2"))


def link_plan(plan: Plan, link: Plugin) -> Plan:
    """The latent responses must be fresh after the moves that sum them out, and before the terms read them."""
    may_write = dict.fromkeys(("target", "precision"), (Phase.LATENT, Phase.EFFECTS))
    return namespace(plan, "link", title(link), may_write, (*WAIST, "category", "cuts"))


def prior_plan(plan: Plan, prior: Plugin, clusters: bool) -> Plan:
    """Where each unit has an atom of its own, the core draws them all from N(0, T), and the prior has no say."""
    promised = (*WAIST, *PARTITION, *BASE)
    if not clusters:
        return namespace(plan, "prior", title(prior), {}, promised)
    before_the_predictor = dict.fromkeys(("labels", "atoms"), (Phase.MARGINAL, Phase.EFFECTS))
    may_write = dict.fromkeys(PARTITION, ALWAYS) | before_the_predictor
    return namespace(plan, "prior", title(prior), may_write, promised, features=Phase.EFFECTS)


@contextmanager
def must_update(plan: Plan, plugin: Plugin, *names: str) -> Iterator[None]:
    """Note that these arrays are for the steps that the plugin adds meanwhile to fill."""
    whole = contents(plan)
    before = len(whole.steps)
    yield
    steps = tuple(whole.steps[before:])
    whole.duties += [Duty(title(plugin), plan[name], steps) for name in names]
    if isinstance(plugin, CovariatePrior) and "offers" in visible(plan):  # the core's steps only read them
        whole.duties.append(Duty(title(plugin), plan["offers"], tuple(step for step in steps if step.owner)))
