"""The protocol of a kernel."""

from dataclasses import dataclass

import numpy as np

from ..engine.plan import Phase, Plan
from ..samplers.observation import latents
from . import noise
from .binding import declare_parameters
from .plugin import Hyper, shared_option


@dataclass(frozen=True)
class Kernel(noise.Noise):
    """The law of a continuous response's errors.

    Define the compiled `log_pdf(e, ...)` and `log_cdf(e, ...)` at unit scale, whose further parameters are named after
    options. A scale mixture of normals adds the compiled `draw_precision(rng, e, ...)`, and `scales`. Any other law
    sets `normal_mixture = False`, and adds the compiled `log_sf(e, ...)`, and `law`.
    """

    sigma2: Hyper | None = shared_option("the squared scale: a number or a distribution", above=0)
    heteroscedastic: bool | str | None = shared_option("whether each atom has its own sigma2, or the term whose do")

    def notes(self) -> list[str]:
        """What a reader of the summary must be told."""
        return []


def build_kernel(kernel: Kernel, plan: Plan) -> None:
    learns = declare_parameters(kernel, plan)
    if kernel.gaussian:
        return
    plan.state(errors=np.zeros(len(plan["target"].value)))
    plan.constant(draw_precision=noise.draw_precision(kernel))
    plan.step(latents.standardize, Phase.LATENT)
    if learns:
        plan.constant(log_pdf=noise.log_pdf(kernel))
        plan.step(latents.learn_kernel, Phase.LATENT)
    plan.step(latents.draw_precisions, Phase.LATENT)
