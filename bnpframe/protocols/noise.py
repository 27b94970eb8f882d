"""What kernels and discrete links share: a law of errors, by default a scale mixture of normals."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from scipy import special

from ..engine.jit import FLOAT, GENERATOR, Callback, generate
from .binding import bind, typical_options
from .plugin import Plugin, by_name


@dataclass(frozen=True)
class Noise(Plugin):
    """The error e = s Z, at unit scale: Z is standard normal, and s > 0 is independent of it.

    Define these compiled functions, whose further parameters are named after options:

    - `log_pdf(e, ...)` and `log_cdf(e, ...)`, the second accurate far into the left tail;
    - `draw_precision(rng, e, ...)`, a draw of 1 / s^2 given e.
    """

    gaussian: ClassVar[bool] = False
    """Whether s is always 1."""
    normal_mixture: ClassVar[bool] = True
    """False for any other law, skewed or not. Define `log_pdf`, `log_cdf`, the compiled `log_sf(e, ...)`, which is
    accurate far into the right tail, and `law`. Such errors are sampled by Metropolis moves.
    """

    def law(self, **parameters: np.ndarray) -> Any:
        """Unless `normal_mixture`: the law of e, as a frozen `scipy.stats` distribution. Parameters are arrays."""
        raise NotImplementedError(f"{type(self).__name__} must define law(), the law of its errors.")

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


def log_sf(noise: Noise) -> Callback:
    if not noise.normal_mixture:
        return bind(noise, "log_sf", FLOAT, FLOAT)
    mirrored = generate(
        "def generated(e, options):\n    return log_cdf(-e, options)", {"log_cdf": log_cdf(noise).function}
    )
    return replace(log_cdf(noise), function=mirrored)


def draw_precision(noise: Noise) -> Callback:
    return bind(noise, "draw_precision", FLOAT, GENERATOR, FLOAT)


def scale_law(noise: Noise, options: np.ndarray) -> Any:
    """`scales` for vectors of parameters that run along the last axis."""
    return noise.scales(**by_name(noise, options))


def error_law(noise: Noise, options: np.ndarray) -> Any:
    """The same for `law`."""
    return noise.law(**by_name(noise, options))


def draw_errors(noise: Noise, options: np.ndarray, shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    if not noise.normal_mixture:
        return error_law(noise, options).rvs(size=shape, random_state=rng)
    errors = rng.standard_normal(shape)
    return errors if noise.gaussian else errors * scale_law(noise, options).rvs(size=shape, random_state=rng)


def fixed_options(noise: Noise) -> np.ndarray:
    return np.array(list(noise.parameters().values()), dtype=float)


def width(noise: Noise) -> float:
    """A size of the errors that even a law with no variance has."""
    if not noise.normal_mixture:
        law = error_law(noise, typical_options(noise, np.random.default_rng(0)))
        return float(np.ptp(law.ppf(special.ndtr([-1, 1])))) / 2
    return 1.0 if noise.gaussian else float(scale_law(noise, typical_options(noise, np.random.default_rng(0))).median())
