"""One bar term with its prior resolved."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..formula import GroupTerm
from ..protocols.prior import Prior, Term
from ..terms.covariance import CovarianceLaw


@dataclass(frozen=True, eq=False)
class BarTerm:
    scope: str
    """Its prefix in the plan, which is free of the user's text."""
    design: GroupTerm
    prior: Prior
    info: Term
    means: np.ndarray
    """What the sampler subtracts from each column of z."""
    natural_sd: np.ndarray
    covariance: CovarianceLaw
    fixed_place: np.ndarray
    """For each column of z, its place in the fixed part, or -1."""
    carries_variance: bool

    @property
    def group(self) -> str:
        return self.design.group

    @property
    def suffix(self) -> str:
        return "" if self.design.over_rows else f"_{self.group}"

    @property
    def columns(self) -> tuple[str, ...]:
        return self.design.z.columns

    @property
    def exchangeable(self) -> bool:
        """Whether it is a mixture whose weights are the same for every row."""
        return self.prior.clusters and not self.prior.mixes

    @cached_property
    def to_user(self) -> np.ndarray:
        """The matrix that takes an atom for the centred z to one for the user's z."""
        return uncentring(self.means)


def uncentring(means: np.ndarray) -> np.ndarray:
    matrix = np.eye(len(means))
    matrix[:1] -= means
    return matrix


def centring(design: GroupTerm, prior: Prior) -> np.ndarray:
    """A default prior is put on the intercept at the covariates' means, so that their origin does not matter.

    That is the same model only for covariates whose slopes may be correlated with the intercept.
    """
    if prior.cov is not None or prior.sd is not None or not design.z.has_intercept:
        return np.zeros(len(design.z.columns))
    return np.where(design.blocks == design.blocks[0], column_means(design.z.values), 0.0)


def column_means(matrix: np.ndarray) -> np.ndarray:
    """For a matrix whose first column is the intercept. Equal columns get equal means, to the last bit."""
    return np.array([0.0, *(np.ascontiguousarray(column).mean() for column in matrix.T[1:])])
