"""The prior of a term's T, from a plugin's `cov` or `sd` or by default, in the form that the update takes."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ..dist import HalfT, InverseWishart, Uniform
from ..engine.plan import Plan
from ..errors import BnpframeError
from ..formula import GroupTerm
from ..protocols.coef import verbatim
from ..protocols.prior import Prior

HALF_T_DF = 3.0
FIRMNESS = 20.0
"""The default prior on T for a mixture over rows is worth about this many atoms."""


def matrix_root(cov: np.ndarray) -> np.ndarray:
    """The Cholesky factor, which a slight ridge keeps from failing where a correlation rounds to 1."""
    return np.linalg.cholesky(cov * (1 + 1e-12 * np.eye(cov.shape[-1])))


def _as_matrix(value: Any, term: GroupTerm, option: str) -> np.ndarray:
    q = len(term.z.columns)
    matrix = value * np.eye(q) if isinstance(value, float) else np.array(value)
    if matrix.shape != (q, q):
        raise BnpframeError(
            f"The option {option} has {len(matrix)} rows, but the term over {term.group!r} has {q} coefficients: "
            f"{', '.join(term.z.columns)}. Give a {q} x {q} matrix, or a number."
        )
    if matrix[term.blocks[:, None] != term.blocks].any():
        raise BnpframeError(
            f"The option {option} correlates coefficients that the bars over {term.group!r} keep apart."
        )
    return matrix


def _spell(matrix: np.ndarray) -> str:
    if np.count_nonzero(matrix) > len(matrix):
        return "[" + "; ".join(", ".join(f"{value:.4g}" for value in row) for row in matrix) + "]"
    return (
        f"diag({', '.join(f'{value:.4g}' for value in np.diag(matrix))})" if len(matrix) > 1 else f"{matrix[0, 0]:.4g}"
    )


@dataclass(frozen=True)
class CovarianceLaw:
    """See `samplers.gaussian.covariance`. With no `df`, T is fixed at `scale`."""

    blocks: np.ndarray
    scale: np.ndarray
    df: np.ndarray | None = None
    half_t: np.ndarray | None = None
    half_t_df: float = HALF_T_DF
    sd_bounds: tuple[float, float] = (0.0, math.inf)

    @classmethod
    def resolve(
        cls, prior: Prior, term: GroupTerm, natural_sd: np.ndarray, firmness: float | None, option: str = "cov"
    ) -> Self:
        """`natural_sd` is, for each coefficient, the size that moves the latent response by its own spread.

        By default the sds are half-t, or with a `firmness`, T is inverse Wishart and worth that many atoms.
        """
        q, blocks, sd = len(natural_sd), term.blocks, prior.sd
        sizes, apart, zero = (blocks[:, None] == blocks).sum(axis=1), np.arange(q), np.zeros((q, q))
        if isinstance(prior.cov, InverseWishart):
            if prior.cov.df <= q - 1:
                raise BnpframeError(
                    f"The option {option} needs an InverseWishart with df above {q - 1}, not {prior.cov}."
                )
            return cls(blocks, _as_matrix(prior.cov.scale, term, option), prior.cov.df - (q - sizes))
        if prior.cov is not None or isinstance(sd, float):
            return cls(blocks, _as_matrix(sd**2 if isinstance(sd, float) else prior.cov, term, option))
        if isinstance(sd, Uniform):
            return cls(apart, zero, -np.ones(q), sd_bounds=sd.support)
        if isinstance(sd, HalfT):
            return cls(apart, zero, np.full(q, sd.df), np.full(q, sd.scale), sd.df)
        if firmness is None:
            return cls(blocks, zero, HALF_T_DF + sizes - 1, natural_sd)
        share = np.where(apart < term.z.has_intercept, 1.0, 1 / max(q - term.z.has_intercept, 1))
        return cls(blocks, np.diag(firmness * share * natural_sd**2), sizes + 1 + firmness)

    @property
    def learnt(self) -> bool:
        return self.df is not None

    def declare(self, plan: Plan, natural_sd: np.ndarray) -> None:
        q = len(self.scale)
        plan.state(cov=np.eye(q), cov_root=np.eye(q), cov_inverse=np.eye(q))
        plan.state(cov_scale=self.scale, cov_work=np.zeros((3, q, q)))
        plan.constant(blocks=self.blocks, cov_df=np.zeros(q) if self.df is None else self.df.astype(float))
        plan.constant(half_t=np.zeros(q) if self.half_t is None else self.half_t, half_t_df=self.half_t_df)
        plan.constant(sd_bounds=np.array(self.sd_bounds))
        plan.keep("cov")

        def start(arrays: Mapping[str, Any], rng: np.random.Generator) -> None:
            sd, (low, high) = natural_sd * rng.uniform(0.3, 1, q), self.sd_bounds
            sd = np.where((low < sd) & (sd < high), sd, rng.uniform(low, min(high, low + 1e100), q))
            arrays["cov"][:] = cov = np.diag(sd**2) if self.learnt else self.scale
            arrays["cov_root"][:], arrays["cov_inverse"][:] = np.linalg.cholesky(cov), np.linalg.inv(cov)

        plan.start(start)

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        from scipy import stats

        if self.df is None:
            return self.scale
        if self.sd_bounds[1] < math.inf:
            return np.diag(rng.uniform(*self.sd_bounds, len(self.scale)) ** 2)
        scale, cov = self.scale, np.zeros_like(self.scale)
        if self.half_t is not None:
            scale = np.diag(2 * self.half_t_df * rng.gamma(0.5, self.half_t**2))
        for block in np.unique(self.blocks):
            inside = np.flatnonzero(self.blocks == block)
            cells = np.ix_(inside, inside)
            cov[cells] = stats.invwishart.rvs(self.df[inside[0]], scale[cells], random_state=rng)
        return cov

    def describe(self, columns: tuple[str, ...], symbol: str = "T") -> list[str]:
        own = "" if symbol == "T" else symbol
        names = [verbatim(column) for column in columns]
        if self.df is None:
            return [f"{symbol} = {_spell(self.scale)}"]
        if self.sd_bounds[1] < math.inf:
            return [f"sd{own}[{name}] ~ {Uniform(*self.sd_bounds)}" for name in names]
        blocks = [np.flatnonzero(self.blocks == block) for block in np.unique(self.blocks)]
        labels = [f"[{', '.join(names[j] for j in block)}]" if len(blocks) > 1 else "" for block in blocks]
        if self.half_t is None:
            return [
                f"{symbol}{label} ~ InverseWishart({self.df[block[0]]:g}, {_spell(self.scale[np.ix_(block, block)])})"
                for label, block in zip(labels, blocks, strict=True)
            ]
        sds = [
            f"sd{own}[{name}] ~ HalfT({self.half_t_df:g}, {a:.4g})" for name, a in zip(names, self.half_t, strict=True)
        ]
        joint = [label for label, block in zip(labels, blocks, strict=True) if len(block) > 1]
        return sds + [f"corr{own}{label} ~ HuangWand({self.half_t_df:g})" for label in joint]
