from dataclasses import dataclass

from bnpframe.sdk import Array, Phase, Plan, Rng, compiled, polya_gamma

from .ordered_logit import OrderedLogit


@compiled
def draw_polya_gamma(rng: Rng, category: Array, predictor: Array, target: Array, precision: Array) -> None:
    """Given omega ~ PG(1, eta), a row's likelihood is that of the normal target (y - 1/2) / omega."""
    for i in range(category.size):
        precision[i] = polya_gamma(rng, predictor[i])
        target[i] = (category[i] - 0.5) / precision[i]


@dataclass(frozen=True)
class Logit(OrderedLogit):
    """A binary response whose coefficients are log odds ratios."""

    ordered = False

    def build(self, plan: Plan) -> None:
        plan.step(draw_polya_gamma, Phase.LATENT, writes=["target", "precision"])
