"""`precompile`: fill the cache of compiled code ahead of time."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .. import registry
from ..assembly import choices
from ..assembly.structure import SHARDED_ROWS
from ..dist import Gamma
from ..engine import cache
from ..engine.progress import Progress, reporter
from ..errors import BnpframeError, BnpframeWarning
from ..model import Model
from ..protocols.count_kernel import CountKernel
from ..protocols.urn_prior import MANY_UNITS


def _models() -> list[tuple[str, dict[str, Any]]]:
    """Between them they take every step of every installed plugin."""
    found: list[tuple[str, dict[str, Any]]] = [
        (formula, {"prior": prior})
        for prior in registry.names("prior")
        for formula in ("y ~ x", "y ~ x + (1 | g)", "y ~ x + (1 | g) + (1 | h)")
    ]
    found += [("y ~ x", {"coef": coef}) for coef in registry.names("coef")]
    for kernel in map(choices.kernel, registry.names("kernel")):
        found.append(("h ~ x" if isinstance(kernel, CountKernel) else "interval(y, upper) ~ x", {"kernel": kernel}))
    found += [("h ~ x", {"kernel": "poisson", "prior": prior}) for prior in registry.names("prior")]
    found += [("h ~ x", {"kernel": "poisson", "coef": "spike_slab"}), ("cbind(h, g + 1) ~ x", {"link": "logit"})]
    found += [("y ~ bart(x) + (1 | g)", {"sigma": "bart(x)"})]
    within = choices.prior("dp", within=True)
    found += [("y ~ x + (1 | g)", {"prior": within}), ("h ~ x + (1 | g)", {"prior": within, "kernel": "poisson"})]
    found += [("Surv(y / 2, y, event) ~ 1", {"prior": "dp"})]
    found += [("y ~ x", {"kernel": choices.kernel("normal", sigma2=Gamma(2, 2))})]
    for name in registry.names("link"):
        link = choices.link(name)
        y = "y" if not link.discrete else "h" if getattr(link, "ordered", False) else "event"
        found += [
            (f"{y} ~ x{bar}", {"link": link, "prior": prior}) for bar, prior in (("", "normal"), (" + (1 | g)", "dp"))
        ]
    return found


def precompile(progress: Progress = None) -> Path:
    """Compile the steps of every installed plugin, for a container or a classroom. Returns the cache's folder."""
    rng, n = np.random.default_rng(0), 60
    data = pd.DataFrame({"x": rng.normal(size=n), "y": rng.uniform(0.1, 0.9, n), "event": rng.random(n) < 0.5})
    data = data.assign(g=np.arange(n) % 5, h=np.arange(n) % 3, upper=data["y"] + 0.05 * data["event"])
    models = _models()
    with reporter(progress, "Compiling", "models") as report, warnings.catch_warnings():
        warnings.simplefilter("ignore", BnpframeWarning)
        for done, (formula, arguments) in enumerate(models, 1):
            try:
                result = Model(formula, data, **arguments).fit(draws=30, burn=0, chains=1, seed=0, progress=False)
                result.log_score(data)
                if "n_clusters" in result.posterior:
                    result.partition(), result.coclustering()
            except BnpframeError as error:
                raise BnpframeError(f"Could not compile {formula!r} with {arguments}: {error}") from None
            report(done, len(models))
        for size in (MANY_UNITS, SHARDED_ROWS):  # each takes steps of its own
            many = pd.DataFrame({"y": rng.normal(size=size)})
            Model("y ~ 1", many, prior="dp").fit(draws=2, burn=0, chains=1, seed=0, progress=False)
    return cache.directory().parent
