"""Monte Carlo error and convergence of one quantity, given as chains x draws.

R-hat and the effective sample sizes are those of Vehtari, Gelman, Simpson, Carpenter and Buerkner (2021).
"""

import math
from collections.abc import Callable, Mapping
from functools import lru_cache

import numpy as np
import pandas as pd
from scipy import fft, special

QUANTILES = (0.025, 0.25, 0.5, 0.75, 0.975)
QUANTILE_NAMES = tuple(f"{100 * q:g}%" for q in QUANTILES)


def _split(draws: np.ndarray) -> np.ndarray:
    half = draws.shape[1] // 2
    return np.concatenate([draws[:, :half], draws[:, draws.shape[1] - half :]]).astype(float)


@lru_cache(maxsize=2)
def _normal_scores(size: int) -> np.ndarray:
    """For the ranks 1, 1.5, ..., size."""
    return special.ndtri((np.arange(2, 2 * size + 1) / 2 - 0.375) / (size + 0.25))


def _rank_normalize(draws: np.ndarray) -> np.ndarray:
    flat = draws.ravel()
    order = np.argsort(flat)
    edges = np.concatenate([[0], np.flatnonzero(np.diff(flat[order])) + 1, [flat.size]])
    scores = np.empty(flat.size)
    scores[order] = np.repeat(_normal_scores(flat.size)[edges[:-1] + edges[1:] - 1], np.diff(edges))
    return scores.reshape(draws.shape)


def _rhat(draws: np.ndarray) -> float:
    if (draws == draws[:, :1]).all():
        return 1.0 if (draws == draws.flat[0]).all() else math.inf
    return math.sqrt(1 - 1 / draws.shape[1] + draws.mean(axis=1).var(ddof=1) / draws.var(axis=1, ddof=1).mean())


def autocovariance(draws: np.ndarray) -> np.ndarray:
    n = draws.shape[1]
    length = fft.next_fast_len(2 * n, real=True)
    spectrum = fft.rfft(draws - draws.mean(axis=1, keepdims=True), length)
    return fft.irfft(spectrum.real**2 + spectrum.imag**2, length)[:, :n] / n


def _ess(draws: np.ndarray) -> float:
    """By Geyer's initial monotone sequence."""
    if (draws == draws.flat[0]).all():
        return float(draws.size)
    n, covariance = draws.shape[1], autocovariance(draws).mean(axis=0)
    rho = 1 - (covariance[0] * n / (n - 1) - covariance) / (covariance[0] + draws.mean(axis=1).var(ddof=1))
    rho[0] = 1
    pairs = rho[: max(2 * ((n - 1) // 2), 2)].reshape(-1, 2).sum(axis=1)
    last = int(np.argmax(np.append(pairs[:-1] <= 0, True)))
    tail = rho[2 * last] if pairs[last] >= 0 else max(rho[2 * last], 0.0)
    time = 2 * np.minimum.accumulate(pairs[:last]).sum() - 1 + tail
    return draws.size / max(time, 1 / math.log10(draws.size))


def rhat_and_ess(draws: np.ndarray) -> tuple[float, float]:
    """Rank-normalized split R-hat and bulk ESS. Both are NaN with fewer than four draws a chain."""
    if draws.shape[1] < 4:
        return math.nan, math.nan
    halves = _split(draws)
    scores = _rank_normalize(halves)
    return max(_rhat(scores), _rhat(_rank_normalize(np.abs(halves - np.median(halves))))), _ess(scores)


def tail_ess(draws: np.ndarray) -> float:
    if draws.shape[1] < 4:
        return math.nan
    return min(_ess(_split(draws <= cut)) for cut in np.quantile(draws, [0.05, 0.95]))


def half_width(draws: np.ndarray, statistic: Callable[..., np.ndarray] = np.mean) -> np.ndarray:
    """Of a 95% interval for a statistic's Monte Carlo error, from batches of sqrt(draws) (Flegal and Jones 2011)."""
    size = max(math.isqrt(draws.shape[1]), 2)
    batches = draws[:, : draws.shape[1] // size * size].reshape(-1, size)
    if len(batches) < 2:
        return np.full_like(statistic(draws.reshape(1, -1), axis=1)[..., 0], np.nan)
    spread = statistic(batches, axis=1).std(axis=-1, ddof=1)
    return special.stdtrit(len(batches) - 1, 0.975) * spread / math.sqrt(len(batches))


def _quantile_half_width(draws: np.ndarray, q: float) -> float:
    """A short batch has no tail quantile of its own, so the batches measure the error of the cdf there."""
    error = float(half_width((draws <= np.quantile(draws, q)).astype(float)))
    return (
        math.nan if math.isnan(error) else float(np.ptp(np.quantile(draws, np.clip([q - error, q + error], 0, 1)))) / 2
    )


def cusum(draws: np.ndarray) -> float:
    """The hairiness index of Brooks (1998): how often the CUSUM path turns. 0.5 is best."""
    above = draws > draws.mean(axis=1, keepdims=True)
    return float(np.mean(above[:, 1:] != above[:, :-1])) if draws.shape[1] > 1 else math.nan


def describe(draws: np.ndarray) -> dict[str, float]:
    quantiles = dict(zip(QUANTILE_NAMES, np.quantile(draws.astype(float), QUANTILES), strict=True))
    return {"mean": draws.mean(), "sd": draws.std(ddof=min(1, draws.size - 1)), **quantiles}


def table(quantities: Mapping[str, np.ndarray]) -> pd.DataFrame:
    rows = {}
    for label, values in quantities.items():
        draws = values.astype(float)
        row = describe(draws)
        mean, sd = row["mean"], row["sd"]
        row["mean_mcw"] = float(half_width(draws))
        row["sd_mcw"] = float(half_width((draws - mean) ** 2)) / (2 * sd) if sd else 0.0
        row |= {
            f"{name}_mcw": _quantile_half_width(draws, q) for name, q in zip(QUANTILE_NAMES, QUANTILES, strict=True)
        }
        r_hat, ess = rhat_and_ess(draws)
        rows[label] = row | {"cusum": cusum(draws), "r_hat": r_hat, "ess_bulk": ess, "ess_tail": tail_ess(draws)}
    return pd.DataFrame.from_dict(rows, orient="index")
