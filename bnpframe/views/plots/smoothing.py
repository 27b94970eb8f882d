"""Bins, bandwidths and kernel estimates. The default rules are those in the footnotes of Karabatsos (2015)."""

import numpy as np
from scipy import ndimage, stats

from ...errors import warn

MAX_BINS = 500
_CELLS = 256


def freedman_diaconis_edges(x: np.ndarray) -> np.ndarray:
    """Bins of width 2 IQR n^(-1/3); or Scott's 3.5 sd n^(-1/3) where ties make the IQR zero."""
    return _edges(x, (2 * stats.iqr(x) or 3.5 * _sd(x)) * len(x) ** (-1 / 3))


def scott_edges(x: np.ndarray) -> np.ndarray:
    """One side of a bivariate histogram: bins of width 3.5 sd n^(-1/4)."""
    return _edges(x, 3.5 * _sd(x) * len(x) ** (-1 / 4))


def density_bandwidth(x: np.ndarray) -> float:
    """Silverman's normal reference rule."""
    return 1.06 * _sd(x) * len(x) ** -0.2


def regression_bandwidth(x: np.ndarray) -> float:
    """Bowman and Azzalini's rule, with the sd in place of a median absolute deviation that ties make zero.

    The paper divides by the last factor where it should multiply, and mixes in the units of y.
    """
    return float(stats.median_abs_deviation(x) / 0.6745 or _sd(x)) * (4 / (3 * len(x))) ** 0.2


def diffusion_bandwidths(x: np.ndarray, y: np.ndarray) -> tuple[float, float]:
    """Botev, Grotowski and Kroese's (2010) bandwidths for two variables."""
    from kde_diffusion import kde2d

    try:
        with np.errstate(all="ignore"):
            found = kde2d(x, y, _CELLS)[2]
    except ValueError:
        found = np.full(2, np.nan)
    if np.all(found > 0):
        return float(found[0]), float(found[1])
    warn("Botev's bandwidths do not exist for these data, so Scott's sd n^(-1/6) are used. Choose with bandwidth=.")
    return _sd(x) * len(x) ** (-1 / 6), _sd(y) * len(y) ** (-1 / 6)


def density(x: np.ndarray, bandwidth: float) -> tuple[np.ndarray, np.ndarray]:
    """A grid, and the normal-kernel density estimate on it."""
    grid = _grid(x, 3 * bandwidth)
    total, _ = _kernel_sums(grid, x, x, bandwidth)
    return grid, total / (len(x) * bandwidth * np.sqrt(2 * np.pi))


def regression(x: np.ndarray, y: np.ndarray, bandwidth: float) -> tuple[np.ndarray, np.ndarray]:
    """A grid, and the Nadaraya-Watson estimate on it: NaN where the data are over four bandwidths away."""
    grid = _grid(x, 0)
    total, weighted = _kernel_sums(grid, x, y, bandwidth)
    return grid, weighted / np.where(total > np.exp(-8), total, np.nan)


def density_2d(x: np.ndarray, y: np.ndarray, bandwidths: tuple[float, float]) -> tuple[np.ndarray, ...]:
    """The two grids, and the binned normal-kernel estimate indexed by (x, y)."""
    limits = [(v.min() - 3 * h, v.max() + 3 * h) for v, h in zip((x, y), bandwidths, strict=True)]
    counts, *edges = np.histogram2d(x, y, _CELLS, limits, density=True)
    sigma = [h / (e[1] - e[0]) for h, e in zip(bandwidths, edges, strict=True)]
    return *((e[1:] + e[:-1]) / 2 for e in edges), ndimage.gaussian_filter(counts, sigma, mode="constant")


def _sd(x: np.ndarray) -> float:
    return float(np.std(x, ddof=1)) if np.ptp(x) else 0.0


def _edges(x: np.ndarray, width: float) -> np.ndarray:
    if not width:
        return x[0] + np.array([-0.5, 0.5]) * max(1, abs(x[0]) * 1e-6)
    count = np.ceil(np.ptp(x) / width)
    if count > MAX_BINS:
        warn(f"The usual rule gives {count:,.0f} bins, so {MAX_BINS} are drawn. Look for outliers, or pass bins=.")
        return np.linspace(x.min(), x.max(), MAX_BINS + 1)
    edges = x.min() + width * np.arange(count + 1)
    edges[-1] = max(edges[-1], x.max())  # Rounding must not lose the largest value.
    return edges


def _grid(x: np.ndarray, margin: float) -> np.ndarray:
    # The quantiles keep the bulk well drawn when an outlier stretches the range.
    return np.union1d(np.linspace(x.min() - margin, x.max() + margin, 400), np.quantile(x, np.linspace(0, 1, 101)))


def _kernel_sums(grid: np.ndarray, x: np.ndarray, y: np.ndarray, bandwidth: float) -> np.ndarray:
    """At each point of the grid, the sums of the kernel weights and of the weights times y."""
    # Rows within a hundredth of a bandwidth act as one at their mean, so that a million rows take a moment.
    cell = np.unique(np.round((x - x.min()) / bandwidth * 100), return_inverse=True)[1]
    sums = np.stack([np.bincount(cell), np.bincount(cell, y)])
    centres = np.bincount(cell, x) / sums[0]
    return np.array([sums @ np.exp(-0.5 * ((point - centres) / bandwidth) ** 2) for point in grid]).T
