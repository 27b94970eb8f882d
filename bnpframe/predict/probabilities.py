"""Densities and probabilities of finite mixtures of a kernel, in compiled code."""

import math
from typing import Any, NamedTuple

from ..engine.jit import bare, inlined, vectorized
from ..responses.laws import Components
from ..samplers.arrays import Array
from ..samplers.normal_tail import quick_cdf
from ..samplers.special import LOG_ROOT_TWO_PI, log_add, log_between, log_normal_between, quick_exp

LANES = 4
"""Lists of components are padded to a multiple of this, so that the vectorized loops leave no remainder."""

SMALLEST = 1e-200
"""A sum below this is taken again on the log scale."""


class KernelShape(NamedTuple):
    """The noise in each draw: its options, and a quadrature rule for its scale. A normal has no nodes."""

    options: Array
    nodes: Array
    node_weights: Array


@inlined
def _at(values: Array, row: int, draw: int) -> tuple[int, int]:
    return min(row, values.shape[0] - 1), min(draw, values.shape[1] - 1)


@vectorized
def _normal_density(y: float, weight: Array, mean: Array, inverse_sd: Array, size: int) -> float:
    total = 0.0
    for c in range(size):
        total += weight[c] * inverse_sd[c] * quick_exp(-0.5 * ((y - mean[c]) * inverse_sd[c]) ** 2 - LOG_ROOT_TWO_PI)
    return total


@vectorized
def _normal_tail(y: float, side: float, weight: Array, mean: Array, inverse_sd: Array, size: int) -> float:
    """The mass below y if `side` is 1, and above it if -1."""
    total = 0.0
    for c in range(size):
        total += weight[c] * quick_cdf(side * (y - mean[c]) * inverse_sd[c])
    return total


@vectorized
def _normal_between(lower: float, upper: float, weight: Array, mean: Array, inverse_sd: Array, size: int) -> float:
    total = 0.0
    for c in range(size):
        low, high = (lower - mean[c]) * inverse_sd[c], (upper - mean[c]) * inverse_sd[c]
        total += weight[c] * (quick_cdf(min(high, -low)) - quick_cdf(min(low, -high)))  # in the smaller tail
    return total


@bare
def _log_normal(lower: float, upper: float, mean: float, sd: float) -> float:
    if lower == upper:
        return -0.5 * ((lower - mean) / sd) ** 2 - math.log(sd) - LOG_ROOT_TWO_PI
    return log_normal_between((lower - mean) / sd, (upper - mean) / sd)


@bare
def _as_normals(parts: Components, shape: KernelShape, row: int, draw: int, work: Array) -> int:
    """List the components that are normal, or become so under the quadrature rule: weight, mean and 1 / sd."""
    weight, mean = parts.weight[_at(parts.weight, row, draw)], parts.mean[_at(parts.mean, row, draw)]
    sd, spread = parts.sd[_at(parts.sd, row, draw)], parts.spread[_at(parts.spread, row, draw)]
    nodes, size = shape.nodes[min(draw, len(shape.nodes) - 1)], 0
    for c in range(weight.size):
        if weight[c] > 0 and (spread[c] > 0 or nodes.size == 0):
            for j in range(max(nodes.size, 1)):
                share, stretch = (shape.node_weights[j], nodes[j]) if nodes.size else (1.0, 1.0)
                work[0, size], work[1, size] = weight[c] * share, mean[c]
                work[2, size] = 1 / math.sqrt((sd[c] * stretch) ** 2 + spread[c])
                size += 1
    while size % LANES:
        work[0, size], work[1, size], work[2, size] = 0.0, 0.0, 1.0
        size += 1
    return size


@inlined
def _log_normals(lower: float, upper: float, work: Array, size: int) -> float:
    """The components that `_as_normals` listed."""
    weight, mean, inverse_sd = work[0], work[1], work[2]
    if lower == upper:
        total = _normal_density(lower, weight, mean, inverse_sd, size)
    elif lower == -math.inf:
        total = _normal_tail(upper, 1.0, weight, mean, inverse_sd, size)
    elif upper == math.inf:
        total = _normal_tail(lower, -1.0, weight, mean, inverse_sd, size)
    else:
        total = _normal_between(lower, upper, weight, mean, inverse_sd, size)
    if total > SMALLEST:
        return math.log(total)
    value = -math.inf
    for c in range(size):
        if weight[c] > 0:
            value = log_add(value, math.log(weight[c]) + _log_normal(lower, upper, mean[c], 1 / inverse_sd[c]))
    return value


@bare
def _log_others(
    lower: float, upper: float, parts: Components, row: int, draw: int, log_pdf: Any, log_cdf: Any, options: Array
) -> float:
    """The components that are the noise itself."""
    weight, mean = parts.weight[_at(parts.weight, row, draw)], parts.mean[_at(parts.mean, row, draw)]
    sd, spread = parts.sd[_at(parts.sd, row, draw)], parts.spread[_at(parts.spread, row, draw)]
    peak, total = -math.inf, 0.0
    for c in range(weight.size):
        if weight[c] > 0 and not spread[c] > 0:
            low, high = (lower - mean[c]) / sd[c], (upper - mean[c]) / sd[c]
            value = log_pdf(low, options) if lower == upper else log_between(log_cdf, low, high, options)
            if value > peak:
                peak, total = value, total * math.exp(peak - value)
            if value > -math.inf:
                total += weight[c] * math.exp(value - peak) / (sd[c] if lower == upper else 1.0)
    return peak + math.log(total)


@bare
def log_mass(
    parts: Components,
    shape: KernelShape,
    log_pdf: Any,
    log_cdf: Any,
    lower: Array,
    upper: Array,
    work: Array,
    out: Array,
) -> None:
    """The log density where the bounds are equal, and otherwise the log probability between them. NaN is skipped."""
    for row in range(out.shape[0]):
        for draw in range(out.shape[1]):
            lows, highs, size = lower[_at(lower, row, draw)], upper[_at(upper, row, draw)], -1
            for m in range(out.shape[2]):
                low, high = lows[m], highs[m]
                if not low <= high or (low == high and math.isinf(low)):
                    out[row, draw, m] = -math.inf if low == high else math.nan
                    continue
                size = _as_normals(parts, shape, row, draw, work) if size < 0 else size
                value = _log_normals(low, high, work, size)
                if shape.nodes.size:
                    options = shape.options[draw]
                    value = log_add(value, _log_others(low, high, parts, row, draw, log_pdf, log_cdf, options))
                out[row, draw, m] = value if low == high else min(value, 0.0)
