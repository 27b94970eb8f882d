"""Stem-and-leaf displays."""

import math

import numpy as np

from ..errors import BnpframeError

_MAX_LINES = 200
_MAX_LEAVES = 80


class Text(str):
    """Text that a prompt or a notebook shows as it would be printed."""

    def __repr__(self) -> str:
        return str(self)


def stem_and_leaf(x: np.ndarray, title: str, unit: float | None) -> Text:
    """Tukey's display, with leaves cut towards zero and far outliers listed apart."""
    q1, q3 = np.quantile(x, [0.25, 0.75])
    far = (x < q1 - 3 * (q3 - q1)) | (x > q3 + 3 * (q3 - q1)) if q3 > q1 else np.zeros(len(x), bool)
    body = np.sort(x[~far])
    unit, step = _scale(body, unit)
    digits = np.floor(np.round(np.abs(body) / unit, 6)).astype(np.int64)
    # Lines below zero count from -1, so that -0 and 0 are different stems.
    lines = np.where(body < 0, -1 - digits // step, digits // step)
    if lines[-1] - lines[0] >= _MAX_LINES:
        raise BnpframeError(
            f"unit={unit:g} gives {lines[-1] - lines[0] + 1:,} lines, over {_MAX_LINES}. Take a larger one."
        )
    rows = []
    for line in range(lines[0], lines[-1] + 1):
        stem = f"-{(-1 - line) * step // 10}" if line < 0 else str(line * step // 10)
        leaves = np.sort(digits[lines == line] % 10)
        more = f" +{len(leaves) - _MAX_LEAVES}" if len(leaves) > _MAX_LEAVES else ""
        rows.append((stem, "".join(map(str, leaves[:_MAX_LEAVES])) + more))
    width = max(len(stem) for stem, _ in rows)
    text = [
        title,
        f"1 | 2 stands for {12 * unit:g}",
        "",
        *(f"{stem:>{width}} | {leaves}".rstrip() for stem, leaves in rows),
    ]
    for side, values in {"Low": x[far & (x < q1)], "High": x[far & (x > q3)]}.items():
        if len(values):
            more = f" and {len(values) - 10} more" if len(values) > 10 else ""
            text.append(f"{side}: {', '.join(f'{value:g}' for value in np.sort(values)[:10])}{more}")
    return Text("\n".join(text))


def _scale(x: np.ndarray, unit: float | None) -> tuple[float, int]:
    """A leaf's unit, and how many units a line spans, for about 10 log10(n) lines at most."""
    top = max(float(np.abs(x).max()), 1e-300)
    if unit is not None and (unit < top * 1e-15 or not math.isclose(10.0 ** round(math.log10(unit)), unit)):
        raise BnpframeError(f"unit={unit!r} must be a power of ten, such as 0.1 or 10, within the data's precision.")
    if not np.ptp(x):
        return unit or (10.0 ** (math.floor(math.log10(top)) - 1) if x[0] else 1.0), 10
    span = max(np.ptp(x) / max(10 * math.log10(len(x)), 4), top * 1e-14)
    if unit is None:
        whole = bool(np.all(x == np.round(x)))
        unit = max(10.0 ** math.ceil(math.log10(span) - 1), float(whole))
    return unit, next((step for step in (2, 5) if step * unit >= span), 10)
