"""Grouping factors as integer codes, and the bars on each as one term."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..errors import BnpframeError
from .code import Factor
from .coding import Coding
from .design import INTERCEPT, ROWS
from .layout import Layout, lay_out
from .levels import find_codes, find_levels
from .syntax import Bar, Interaction
from .table import check_finite, label_text


class Grouping:
    """The levels of `g`, or the combinations of `a:b` that occur."""

    def __init__(self, name: str, columns: Sequence[pd.Series], index: pd.Index) -> None:
        for column in columns:
            if column.dtype.kind == "f":
                check_finite(column.to_numpy()[:, None], [name], index)
        self.parts = [_whole(find_levels(column)) for column in columns]
        self.levels = self.parts[0]
        self.pairs: list[pd.Index] = []
        codes = find_codes(columns[0], self.parts[0]) if len(columns) > 1 else None
        for column, part in zip(columns[1:], self.parts[1:], strict=True):
            assert codes is not None
            codes, pairs = pd.factorize(codes * len(part) + find_codes(column, part), sort=True)
            self.pairs.append(pd.Index(pairs))
            outer, inner = self.levels[pairs // len(part)].tolist(), part[pairs % len(part)].tolist()
            self.levels = pd.Index([f"{label_text(a)}:{label_text(b)}" for a, b in zip(outer, inner, strict=True)])
        self.levels = self.levels.rename(name)
        if len(self.levels) < 2:
            raise BnpframeError(
                f"{name!r} has only one group, {self.levels.tolist()[0]!r}, so nothing can vary by it. "
                "Leave out its bar term."
            )

    def codes(self, columns: Sequence[pd.Series]) -> NDArray[np.int64]:
        codes = find_codes(columns[0], self.parts[0])
        for column, part, pairs in zip(columns[1:], self.parts[1:], self.pairs, strict=True):
            inner = find_codes(column, part)
            joint = pairs.get_indexer(np.where((codes < 0) | (inner < 0), -1, codes * len(part) + inner))
            if (unseen := joint < 0).any():
                shifted = inner[unseen] - inner.min()
                joint[unseen] = -1 - pd.factorize(codes[unseen] * (shifted.max() + 1) + shifted)[0]
            codes = joint.astype(np.int64)
        return codes


def _whole(levels: pd.Index) -> pd.Index:
    """One missing label turns a column of integers into floats; the groups are still 1, 2, 3."""
    if levels.dtype.kind == "f" and (levels % 1 == 0).all() and (abs(levels) < 2**53).all():
        return levels.astype(np.int64)
    return levels


@dataclass(frozen=True)
class TermLayout:
    """All the bars on one factor. A term over rows has no `grouping`."""

    group: str
    by: Interaction
    layout: Layout
    blocks: NDArray[np.int64]
    grouping: Grouping | None


def merge_bars(bars: Sequence[Bar], codings: Mapping[Factor, Coding], grouping: Grouping | None) -> TermLayout:
    group = bars[0].group
    ordered = sorted(bars, key=lambda bar: () not in bar.terms)
    layouts = [lay_out(bar.terms, codings) for bar in ordered]
    columns = tuple(name for layout in layouts for name in layout.columns)
    if repeated := [name for name, count in Counter(columns).items() if count > 1]:
        advice = "Write it in one bar only."
        if repeated[0] == INTERCEPT:
            advice = f"A bar has an intercept unless it starts with 0: write '(1 | {group}) + (0 + x | {group})'."
        raise BnpframeError(f"The column {repeated[0]!r} is in two bars on {group}. {advice}")
    if not columns:
        raise BnpframeError(f"Nothing varies by {group}. Write '(1 | {group})' or '(0 + x | {group})'.")
    blocks: list[int] = []
    for bar, layout in zip(ordered, layouts, strict=True):
        first = max(blocks, default=-1) + 1
        blocks += [first if bar.correlated else first + i for i in range(len(layout.columns))]
    merged = Layout(tuple(piece for layout in layouts for piece in layout.pieces), columns)
    return TermLayout(group, () if group == ROWS else bars[0].by, merged, np.array(blocks, dtype=np.int64), grouping)
