"""Arrays that travel together. A step that annotates a parameter with one of these gets its fields by name.

Matrices of covariates hold one covariate in each row, so that loops over the data are contiguous.
"""

from typing import Any, NamedTuple

import numpy as np

Array = np.ndarray[Any, Any]
Rng = np.random.Generator


class Waist(NamedTuple):
    """The waist that all plugins meet at: target ~ N(predictor, row's variance / precision)."""

    target: Array
    precision: Array
    predictor: Array


class Scales(NamedTuple):
    """Row i has the variance `sigma2[owner[i]]`."""

    sigma2: Array
    owner: Array


class Fixed(NamedTuple):
    x: Array
    beta: Array
    fixed_part: Array
    """x'beta for each row."""


class Effects(NamedTuple):
    """A bar term as the Gaussian block sees it: row i adds z'atoms[slot[i]]."""

    z: Array
    slot: Array
    atoms: Array
    count: Array  # type: ignore[assignment]
    term_part: Array


class Clusters(NamedTuple):
    """A partition of the units. Between steps, the first `count[0]` slots are the occupied ones."""

    labels: Array
    sizes: Array
    atoms: Array
    variances: Array
    tags: Array
    """The index of each cluster's weight, under a prior that numbers its weights."""
    count: Array  # type: ignore[assignment]
    full: Array


class Base(NamedTuple):
    """The base distribution: an atom is N(0, T) and, if `mixed_variance`, its variance is inverse-gamma."""

    cov_root: Array
    cov_inverse: Array
    variance_prior: Array
    mixed_variance: bool


class Units(NamedTuple):
    """What the data say about each unit's atom; `units.py` describes the two layouts."""

    unit_features: Array
    unit_extras: Array
    first_row: Array
    observation_options: Array
