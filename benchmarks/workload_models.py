"""The workloads of `workloads.py`: their data, priors, lengths and peers."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from formulaic import model_matrix

import bnpframe as bnp


class Peer(NamedTuple):
    package: str
    sweeps: int
    method: str = ""
    caveat: str = ""


@dataclass(frozen=True)
class Workload:
    """With a `discount`, a mixture over rows with strength 1 and base N(0, I). Otherwise effects are normal."""

    data: str
    response: str
    covariates: str
    sweeps: int
    peers: list[Peer]
    link: str = "identity"
    kernel: str = "normal"
    discount: float | None = None
    sigma2: tuple[float, float] | None = None
    coef_sd: float | None = None
    group: str | None = None
    mixed: int = 0
    """How many of the design's first columns vary by group."""
    cov: tuple[float, float] | None = None

    def load(self, folder):
        if self.data.endswith(".csv"):
            return pd.read_csv(folder / self.data)
        data = bnp.datasets.load(self.data)
        return data.astype(dict.fromkeys(data.select_dtypes(exclude="number"), "category"))

    def model(self, data):
        formula, options = f"{self.response} ~ {self.covariates}", {"link": self.link, "kernel": self.kernel}
        if self.sigma2:
            by_cluster = self.discount is not None and self.covariates != "1"
            sigma2 = bnp.dist.InverseGamma(*self.sigma2)
            options["kernel"] = bnp.kernel("normal", sigma2=sigma2, heteroscedastic=by_cluster)
        if self.coef_sd:
            options["coef"] = bnp.coef("normal", mean=0, sd=self.coef_sd)
        if self.group:
            formula += f" + ({'1' if self.mixed == 1 else self.covariates} | {self.group})"
            options["prior"] = bnp.prior("normal", cov=bnp.dist.InverseWishart(*self.cov))
        if self.discount is not None:
            formula = f"{self.response} ~ 0 + ({self.covariates} | rows())"
            options["prior"] = (
                bnp.prior("pitman_yor", discount=self.discount, strength=1, cov=1)
                if self.discount
                else bnp.prior("dp", alpha=1, cov=1)
            )
        return bnp.Model(formula, data, **options)

    def watched(self, posterior):
        chain = posterior.isel(chain=0)
        if self.discount is not None:
            return pd.DataFrame({name: chain[name].values for name in ("n_clusters", "entropy")})
        draws = dict(zip(chain["coef"].values, chain["beta"].values.T, strict=True))
        if self.sigma2:
            draws["sigma2"] = chain["sigma2"].values
        if "shape" in chain:
            draws["shape"] = chain["shape"].values
        for i, j in zip(*np.tril_indices(self.mixed), strict=True):
            draws[f"cov[{i}, {j}]"] = chain[f"cov_{self.group}"].values[:, i, j]
        return pd.DataFrame(draws)

    def for_peers(self, data):
        """The data and the priors as plain numbers."""
        y, x = model_matrix(f"{self.response} ~ {self.covariates}", data)
        table = pd.DataFrame(x.to_numpy()).add_prefix("x").assign(y=y.to_numpy()[:, -1])
        settings = {"link": self.link, "discount": self.discount, "coef_sd": self.coef_sd, "mixed": self.mixed}
        settings["kernel"] = self.kernel
        if self.sigma2:
            settings["sigma2_shape"], settings["sigma2_scale"] = self.sigma2
        if self.group:
            settings["cov_df"], settings["cov_scale"] = self.cov
            table["group"] = pd.factorize(data[self.group])[0] + 1
        return table, settings


APPROXIMATE = "a finite importance sample, so not exact"
UNCORRELATED = "another prior: it has no correlated effects"
DDE = {"data": "cpp_dde.csv", "response": "scale(gest)", "covariates": "1 + scale(dde)", "sigma2": (2, 1)}
PIMA = {
    "data": "pima",
    "response": "type",
    "covariates": " + ".join(f"scale({name})" for name in ["npreg", "glu", "bp", "skin", "bmi", "ped", "age"]),
    "coef_sd": 2.5,
    "sweeps": 100_000,
}

SEIZURES = {"data": "MASS/epil", "response": "y", "covariates": "lbase + trt + lage + V4", "group": "subject"}
TICKS = {"data": "lme4/grouseticks", "response": "TICKS", "covariates": "C(YEAR) + scale(HEIGHT)", "group": "BROOD"}
COUNTS = {"link": "log", "mixed": 1, "cov": (3, 0.5), "coef_sd": 2.5, "sweeps": 30_000}

WORKLOADS = {
    # BNPmix's marginal sampler misses the exact posterior of a location mixture, so it is no peer here.
    # On the regressions it is the slowest by far, and a run of minutes is too short to estimate its ESS.
    "galaxies": Workload(
        "galaxies",
        "scale(velocity)",
        "1",
        discount=0,
        sigma2=(2, 0.1),
        sweeps=100_000,
        peers=[Peer("BNPmix", 50_000, "ICS", APPROXIMATE), Peer("BNPmix", 100_000, "slice")],
    ),
    "dde": Workload(
        **DDE,
        discount=0,
        sweeps=50_000,
        peers=[Peer("BNPmix", 70_000, "slice"), Peer("BNPmix", 70_000, "ICS", APPROXIMATE)],
    ),
    "dde_py": Workload(
        **DDE,
        discount=0.5,
        sweeps=30_000,
        peers=[Peer("BNPmix", 30_000, "ICS", APPROXIMATE)],
    ),
    "exam": Workload(
        "mlmRev/Exam",
        "normexam",
        "standLRT",
        group="school",
        mixed=2,
        cov=(4, 0.1),
        sigma2=(1, 1),
        coef_sd=10,
        sweeps=50_000,
        peers=[Peer("Bambi", 5000, caveat=UNCORRELATED), Peer("JAGS", 4000), Peer("MCMCpack", 2000)],
    ),
    "contraception": Workload(
        "mlmRev/Contraception",
        "use",
        "scale(age) + urban + livch",
        link="logit",
        group="district",
        mixed=1,
        cov=(3, 0.5),
        coef_sd=2.5,
        sweeps=20_000,
        peers=[Peer("Bambi", 5000), Peer("JAGS", 4000)],
    ),
    "epil_poisson": Workload(**SEIZURES, **COUNTS, kernel="poisson", peers=[Peer("Bambi", 5000)]),
    "epil_negbin": Workload(**SEIZURES, **COUNTS, kernel="negative_binomial", peers=[Peer("Bambi", 5000)]),
    "ticks_poisson": Workload(**TICKS, **COUNTS, kernel="poisson", peers=[Peer("Bambi", 5000)]),
    "ticks_negbin": Workload(**TICKS, **COUNTS, kernel="negative_binomial", peers=[Peer("Bambi", 5000)]),
    "pima_probit": Workload(
        **PIMA,
        link="probit",
        peers=[Peer("MCMCpack", 50_000), Peer("bayesm", 50_000), Peer("Bambi", 10_000)],
    ),
    "pima_logit": Workload(
        **PIMA,
        link="logit",
        peers=[Peer("bayesm", 100_000), Peer("Bambi", 10_000), Peer("MCMCpack", 100_000)],
    ),
}
