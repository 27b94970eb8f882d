"""The checks that a plugin's author runs. Each raises an `AssertionError` that says what is wrong."""

from .coefs import check_coef
from .noise import check_kernel, check_link
from .priors import check_prior
from .transforms import check_transform

__all__ = ["check_coef", "check_kernel", "check_link", "check_prior", "check_transform"]
