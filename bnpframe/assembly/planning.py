"""Declares a model's plan: the waist, then each owner's share of the sweep."""

from .. import registry
from ..engine.plan import Phase, Plan, contents
from ..engine.writes import check_writes
from ..protocols import noise
from ..protocols.binding import title
from ..protocols.coef import is_plainly_gaussian
from ..samplers.gaussian import variance
from .structure import Structure


def build_plan(model: Structure) -> Plan:
    plan = _declare(model)
    if model.context.summarized and any(step.owner and step.takes(plan["predictor"]) for step in contents(plan).steps):
        model.context.summarized = False  # cross-products would leave the predictor that this plugin reads out of date
        plan = _declare(model)
    return plan


def _declare(model: Structure) -> Plan:
    plan, context, response = Plan(), model.context, model.response
    plan.constant(row_weights=response.weights, n_rows=model.n_rows, shards=context.shards)
    response.declare(plan)
    response.variance.declare(plan)
    model.fixed.declare_arrays(plan)
    declare_coefficient_prior, add_coefficient_step = model.fixed.prior_steps(plan)
    adders = [term.declare(plan, add_coefficient_step) for term in model.terms]
    if model.variance_term is None:
        response.variance.declare_common(plan, model.n_rows, context.shards)
    declare_coefficient_prior()
    if len(model.terms) == 1 and is_plainly_gaussian(context.coef) and response.sample_directly(plan):
        return plan
    response.add_steps(plan)
    for add_steps in adders:
        add_steps()
    if response.variance.learnt:
        if not context.summarized:
            plan.step(variance.sum_squares, Phase.HYPER, shards=context.shards)
        response.variance.add_steps(plan)
    return plan


def check_plugins(model: Structure, plan: Plan, *, built_in_too: bool = False) -> None:
    """Refuse a plugin that would give a wrong posterior. That takes compiling, so tests vouch for the built-in ones."""
    plugins = model.choices.plugins
    doubted = {title(plugin) for plugin in plugins if built_in_too or not registry.is_built_in(type(plugin))}
    if title(model.response.noise) in doubted:
        noise.check_symmetric(model.response.noise)
    for step in contents(plan).steps:
        if step.owner in doubted:
            check_writes(step)
