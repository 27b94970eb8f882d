"""Density regression as a scikit-learn estimator."""

from importlib.util import find_spec

if find_spec("sklearn") is None:
    raise ImportError("bnpframe.sklearn needs scikit-learn. Install it with: pip install 'bnpframe[sklearn]'")

from .regressor import DensityRegressor

__all__ = ["DensityRegressor"]
