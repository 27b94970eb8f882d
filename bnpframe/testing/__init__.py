"""The checks that a plugin's author runs. Each raises an `AssertionError` that says what is wrong."""

from .noise import check_kernel, check_link
from .priors import check_prior

__all__ = ["check_kernel", "check_link", "check_prior"]
