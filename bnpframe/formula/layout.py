"""Which columns a list of terms has, in formulaic's order and under its names, and how to fill them."""

import itertools
import math
import os
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import BnpframeError
from .code import Factor
from .coding import MOST_DUMMIES, Coding
from .design import INTERCEPT, Matrix
from .syntax import Interaction
from .table import Table, check_finite

Product = tuple[tuple[Factor, bool], ...]
"""Factors to multiply, each with whether it loses a column that earlier terms already span."""

_MOST_CROSSED = 10


@dataclass(frozen=True)
class Layout:
    """The columns of one matrix. A list among `pieces` is a run of plain number columns, copied in one go."""

    pieces: tuple[Product | list[str], ...]
    columns: tuple[str, ...]

    def fill(self, table: Table, values: Mapping[Factor, Any], codings: Mapping[Factor, Coding]) -> Matrix:
        _check_memory(len(table), self.columns)
        matrix = np.empty((len(table), len(self.columns)))
        start = 0
        for piece in self.pieces if len(table) else ():
            block = table.numbers(piece) if isinstance(piece, list) else _multiply(piece, table, values, codings)
            matrix[:, start : start + block.shape[1]] = block
            start += block.shape[1]
        check_finite(matrix, self.columns, table.index)
        return Matrix(matrix, self.columns)


def _multiply(
    product: Product, table: Table, values: Mapping[Factor, Any], codings: Mapping[Factor, Coding]
) -> NDArray[np.float64]:
    block = np.ones((len(table), 1))
    for position, (factor, reduced) in enumerate(product):
        if factor in codings:
            columns = codings[factor].encode(values[factor], reduced, table.index)
        else:
            columns = table.numbers([factor.text])
        with np.errstate(all="ignore"):
            block = (columns[:, :, None] * block[:, None, :]).reshape(len(table), -1) if position else columns
    return block


def lay_out(terms: Iterable[Interaction], codings: Mapping[Factor, Coding]) -> Layout:
    """Factors with no coding are plain number columns."""
    pieces: list[Product | list[str]] = []
    columns: list[str] = []
    spanned: set[frozenset[tuple[Factor, bool]]] = set()
    for term in terms:
        if len(term) == 1 and term[0] not in codings:
            if not pieces or not isinstance(run := pieces[-1], list):
                pieces.append(run := [])
            run.append(term[0].text)
            columns.append(term[0].text)
            spanned.add(frozenset([(term[0], False)]))
            continue
        fresh = [product for product in _span(term, codings) if frozenset(product) not in spanned]
        spanned.update(map(frozenset, fresh))
        for product in _merge(fresh):
            pieces.append(product)
            columns += _names(product, codings)
    repeated = [name for name, count in Counter(columns).items() if count > 1]
    if repeated or (INTERCEPT in columns and () not in pieces):
        name = repeated[0] if repeated else INTERCEPT
        raise BnpframeError(f"The name {name!r} would stand for two different columns. Rename the one in the data.")
    return Layout(tuple(pieces), tuple(columns))


def _span(term: Interaction, codings: Mapping[Factor, Coding]) -> list[Product]:
    """The independent parts of a term: a factor that spans the intercept is its contrasts plus a constant."""
    spans = [factor in codings and codings[factor].spans_intercept for factor in term]
    if sum(spans) > _MOST_CROSSED:
        raise BnpframeError(f"{_text(term)} crosses {sum(spans)} factors. Cross at most {_MOST_CROSSED}.")
    choices = [[(f, True), None] if spanning else [(f, False)] for f, spanning in zip(term, spans, strict=True)]
    return [tuple(filter(None, parts)) for parts in itertools.product(*choices)]


def _merge(products: list[Product]) -> list[Product]:
    """Join contrasts and their constant into full dummies wherever both are present, as formulaic does."""
    merged: list[Product] = []
    for product in sorted(products, key=len):
        for other in merged:
            extra = set(product) - set(other)
            if len(product) == len(other) + 1 and len(extra) == 1 and next(iter(extra))[1]:
                whole = tuple((part[0], False) if part in extra else part for part in product)
                merged = _merge([*(kept for kept in merged if kept != other), whole])
                break
        else:
            merged.append(product)
    return merged


def _names(product: Product, codings: Mapping[Factor, Coding]) -> list[str]:
    parts = [codings[factor].names(reduced) if factor in codings else [factor.text] for factor, reduced in product]
    if (width := math.prod(map(len, parts))) > MOST_DUMMIES:
        raise BnpframeError(
            f"{_text(factor for factor, _ in product)} would have {width:,} columns, and the most allowed is "
            f"{MOST_DUMMIES}. Give it a group term instead, as in (1 | a:b)."
        )
    return [":".join(reversed(names)) or INTERCEPT for names in itertools.product(*reversed(parts))]


def _text(factors: Iterable[Factor]) -> str:
    return ":".join(factor.text for factor in factors)


def _check_memory(n: int, columns: tuple[str, ...]) -> None:
    try:
        memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError, OSError):
        memory = 16 * 2**30
    if 8 * n * len(columns) > memory / 3:  # Building and fitting need working copies.
        widest, count = Counter(name.partition("[")[0] for name in columns).most_common(1)[0]
        advice = f"{widest!r} makes {count:,} of them: give it a group term instead, as in (1 | g)."
        raise BnpframeError(
            f"A matrix of {n:,} rows and {len(columns):,} columns would take {8e-9 * n * len(columns):,.1f} GB, too "
            f"much of this computer's memory. {advice if count > 1 else 'Use fewer rows or columns.'}"
        )
