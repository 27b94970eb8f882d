"""What kernels and discrete links share: a symmetric law of errors that is a scale mixture of normals."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ..engine.jit import FLOAT, GENERATOR, Callback
from .binding import bind
from .plugin import Plugin


@dataclass(frozen=True)
class Noise(Plugin):
    """The error e = s Z, at unit scale: Z is standard normal, and s > 0 is independent of it.

    Define these compiled functions, whose further parameters are named after options:

    - `log_pdf(e, ...)` and `log_cdf(e, ...)`, the second accurate far into the left tail;
    - `draw_precision(rng, e, ...)`, a draw of 1 / s^2 given e.
    """

    gaussian: ClassVar[bool] = False
    """Whether s is always 1."""

    def scales(self, **parameters: np.ndarray) -> Any:
        """The law of s as a frozen `scipy.stats` distribution. Each parameter is an array of draws."""
        raise NotImplementedError(f"{type(self).__name__} must define scales(), the law of its errors' sd.")

    def has_moment(self, order: int) -> bool:
        """Whether E|e|^order is finite for all the values that the options can take."""
        return True


def log_pdf(noise: Noise) -> Callback:
    return bind(noise, "log_pdf", FLOAT, FLOAT)


def log_cdf(noise: Noise) -> Callback:
    return bind(noise, "log_cdf", FLOAT, FLOAT)


def draw_precision(noise: Noise) -> Callback:
    return bind(noise, "draw_precision", FLOAT, GENERATOR, FLOAT)


def scale_law(noise: Noise, options: np.ndarray) -> Any:
    """`scales` for vectors of parameters that run along the last axis."""
    return noise.scales(**{name: options[..., place] for place, name in enumerate(noise.parameters())})


def draw_errors(noise: Noise, options: np.ndarray, shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    errors = rng.standard_normal(shape)
    return errors if noise.gaussian else errors * scale_law(noise, options).rvs(size=shape, random_state=rng)


def fixed_options(noise: Noise) -> np.ndarray:
    return np.array(list(noise.parameters().values()), dtype=float)


def width(noise: Noise) -> float:
    """A size of the errors that even a law with no variance has."""
    return 1.0 if noise.gaussian else float(scale_law(noise, fixed_options(noise)).median())
