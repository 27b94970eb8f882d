"""Fitting a formula to a table: what its names mean, which rows are complete, and what its transforms learn."""

import copy
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd

from ..errors import BnpframeError, did_you_mean, warn
from .code import Factor, read_weights
from .coding import Coding, LabelCoding, learn_coding
from .design import ROWS, Design
from .encoder import WEIGHTS, CompleteRows, Encoder, Learnt, Sources, columns_read, complete_rows
from .expression import Expression
from .functions import FunctionSpelling, WrittenCall, refuse_calls, take_calls
from .groups import Grouping, TermLayout, merge_bars
from .layout import lay_out
from .response import LeftSide, Spelling
from .syntax import Bar, Interaction, Parsed, distinct, parse, parse_covariates, with_intercept
from .table import Table, as_days, as_frame, is_number, row_name


def learn(
    formula: str,
    frame: Any,
    *,
    weights: Any = None,
    missing: str = "drop",
    implicit: Literal["intercept", "all"] | None = None,
    on: bool | str | None = None,
    sigma: str | None = None,
    context: Mapping[str, Any] | None = None,
    spellings: Sequence[Spelling] = (),
    functions: Sequence[FunctionSpelling] = (),
    learnt: Learnt | None = None,
) -> tuple[Encoder, Design]:
    """Encode the data to be fitted, and return the means to encode more.

    `implicit` adds a term over rows, unless one is written: for the intercept, or for all of the fixed part.
    `on` asks for `Design.on`: the model's covariates if true, or those of a right-hand side.
    `sigma` is a right-hand side for the log of the errors' scale.
    `context` holds the calling script's names. Columns, and the functions that every formula knows, come first.
    `spellings` are the functions that may stand on the left, and `functions` those that are terms of their own.
    `learnt` is what the same formula took from the same data before.
    """
    if missing not in ("drop", "raise"):
        raise BnpframeError(f"missing={missing!r} is not an option. {did_you_mean(missing, ['drop', 'raise'])}")
    parsed = parse(formula)
    context = {} if context is None else context
    table, weights = _with_weights(Table(as_frame(frame)), weights)
    if not len(table):
        raise BnpframeError(
            f"The data has no rows, so {formula!r} cannot be fitted. Check how it was read or filtered."
        )
    sources = _outer_sources(parsed, weights, table, context, spellings)
    taken = columns_read(sources.expressions())
    dot = [name for name in table.frame.columns.tolist() if name not in taken]
    if parsed.has_dot:
        parsed = parse(formula, dot)
    extra = parse_covariates(on, dot) if isinstance(on, str) else Parsed()
    scale = Parsed() if sigma is None else parse_covariates(sigma, dot)
    calls = take_calls(parsed, functions, dot) + take_calls(scale, functions, dot, on_scale=True)
    refuse_calls(extra, functions)
    for call in calls:
        call.evaluate_options(table, context)
    if implicit and ROWS not in parsed.groups:
        terms = parsed.fixed if implicit == "all" and parsed.fixed else ((),)
        parsed.bars.append(Bar(ROWS, (), terms, correlated=True))
    on_terms = extra.fixed or (_own_covariates(parsed, calls) if on else None)
    every_term = [*parsed.fixed, *(term for bar in parsed.bars for term in bar.terms), *extra.fixed]
    every_term += [*scale.fixed, *(tuple(call.factors) for call in calls)]
    _add_covariates(sources, every_term, table, context)
    removed = columns_read(
        Expression(factor, table, context) for factor in parsed.removed + extra.removed + scale.removed
    )
    data = _reduce(table, columns_read(sources.expressions()) | set(sources.plain), removed)
    if learnt:
        for place, memory in sources.memories():
            memory.update(copy.deepcopy(learnt.memories.get(place, {})))
    among = learnt.kept if learnt else True
    rows = complete_rows(Table(data), sources, sources.expressions(), learning=not learnt, among=among)
    _check_gaps(rows, missing)
    codings = _learn_codings(sources, rows)
    values = {factor: rows.values[expression] for factor, expression in sources.covariates.items()}
    for call in calls:  # after the term over rows was made, since all clusters share a function
        call.learn_truths(rows.table, values)
        linear = call.linear_terms(call.fill(rows.table, values, codings), functions)
        side = scale if call.on_scale else parsed
        side.fixed = tuple(sorted(distinct([*side.fixed, *linear]), key=len))
    encoder = _encoder(formula, weights, data, parsed, on_terms, scale.fixed, calls, sources, codings, rows)
    design = encoder.assemble(rows, response=True, weights=True, groups=True, fitted=True)
    assert design.response is not None and sources.left is not None
    sources.left.check(design.response)
    return encoder, design


def model_columns(frame: pd.DataFrame, covariates: str) -> pd.DataFrame:
    """The columns of a right-hand side, less the intercept, with NaN in the rows that are incomplete."""
    table = Table(as_frame(frame))
    parsed = parse_covariates(covariates, table.frame.columns.tolist())
    sources = Sources([], {}, [], {}, None, None)
    _add_covariates(sources, parsed.fixed, table, {})
    table.require(factor.text for factor in parsed.removed if not factor.is_code)
    rows = complete_rows(table, sources, sources.expressions(), learning=True)
    _check_gaps(rows, "drop")
    codings = _learn_codings(sources, rows)
    values = {factor: rows.values[expression] for factor, expression in sources.covariates.items()}
    matrix = lay_out(parsed.fixed, codings).fill(rows.table, values, codings)
    filled = np.full((len(table), len(matrix.columns) - 1), np.nan)
    filled[rows.kept] = matrix.values[:, 1:]
    return pd.DataFrame(filled, index=table.index, columns=list(matrix.columns[1:]))


def _with_weights(table: Table, weights: Any) -> tuple[Table, str | None]:
    if weights is None or isinstance(weights, str):
        return table, weights
    if np.shape(weights) != (len(table),):
        raise BnpframeError(
            f"weights must be a column's name, an expression such as '1/vi', or one number for each of the "
            f"{len(table)} rows, but has shape {np.shape(weights)}."
        )
    if not isinstance(weights, pd.Series):
        weights = pd.Series(np.asarray(weights))
    elif not weights.index.equals(table.index):
        if not (weights.index.is_unique and table.index.isin(weights.index).all()):
            raise BnpframeError(
                "The index of weights does not match the data's. Pass weights.to_numpy() if the rows are in one order."
            )
        weights = weights.reindex(table.index)
    return Table(table.frame.drop(columns=WEIGHTS, errors="ignore")).plus(WEIGHTS, weights), WEIGHTS


def _outer_sources(
    parsed: Parsed, weights: str | None, table: Table, context: Mapping[str, Any], spellings: Sequence[Spelling]
) -> Sources:
    """Everything but the covariates: the columns that `.` leaves out."""
    assert parsed.response is not None
    left = LeftSide(parsed.response, table, context, spellings)
    offsets = [Expression(factor, table, context).require_column() for factor in parsed.offsets]
    groups = {
        f: Expression(f, table, context).require_column() for bar in parsed.bars if bar.group != ROWS for f in bar.by
    }
    weighting = (
        None if weights is None else Expression(read_weights(weights, table.names), table, context).require_column()
    )
    return Sources([], {}, offsets, groups, left, weighting)


def _add_covariates(sources: Sources, terms: Iterable[Interaction], table: Table, context: Mapping[str, Any]) -> None:
    dtypes = dict(zip(table.frame.columns.tolist(), table.frame.dtypes.tolist(), strict=True))
    for factor in dict.fromkeys(factor for term in terms for factor in term):
        if not factor.is_code and is_number(dtypes.get(factor.text)):
            sources.plain.append(factor.text)
        else:
            sources.covariates[factor] = Expression(factor, table, context).require_column()
        if sources.left and factor.text == sources.left.name:
            raise BnpframeError(f"{factor.text!r} is both the response and a covariate. Take it off the right side.")


def _own_covariates(parsed: Parsed, calls: Sequence[WrittenCall]) -> tuple[Interaction, ...]:
    over_rows = dict.fromkeys(term for bar in parsed.bars if bar.group == ROWS for term in bar.terms)
    own = [*parsed.fixed, *((factor,) for call in calls if not call.on_scale for factor in call.factors)]
    return with_intercept(sorted(distinct(own if any(own) else over_rows), key=len))


def _reduce(table: Table, used: set[str], removed: set[str]) -> pd.DataFrame:
    """A copy of the columns used. One that is only subtracted keeps its name, so that `. - x` can be read again."""
    data = table.select([name for name in table.frame.columns.tolist() if name in used]).copy()
    blanks = pd.DataFrame(np.nan, index=data.index, columns=sorted(removed - used))
    return pd.concat([data, blanks], axis=1) if removed - used else data


def _check_gaps(rows: CompleteRows, missing: str) -> None:
    if rows.kept.any() and (missing == "drop" or not rows.gaps):
        return
    worst = sorted(rows.gaps.items(), key=lambda gap: -gap[1].sum())[:5]
    counts = "; ".join(
        f"{name.replace(WEIGHTS, 'weights')!r} in {gap.sum()} row(s), first in {row_name(rows.index, gap.argmax())}"
        for name, gap in worst
    )
    if not rows.kept.any():
        raise BnpframeError(
            f"No rows are left once those with missing values are dropped ({counts or 'the data has none'}). "
            "Leave out or impute those columns."
        )
    raise BnpframeError(f"Values are missing: {counts}. Fill them in, or pass missing='drop' to leave those rows out.")


def _learn_codings(sources: Sources, rows: CompleteRows) -> dict[Factor, Coding]:
    return {f: learn_coding(f.text, rows.values[e], rows.table.index) for f, e in sources.covariates.items()}


def _encoder(
    formula: str,
    weights: str | None,
    data: pd.DataFrame,
    parsed: Parsed,
    on: tuple[Interaction, ...] | None,
    scale: tuple[Interaction, ...],
    calls: list[WrittenCall],
    sources: Sources,
    codings: Mapping[Factor, Coding],
    rows: CompleteRows,
) -> Encoder:
    for expression in [*sources.covariates.values(), *sources.offsets]:
        _warn_unless_rowwise(expression, rows)
    covariates = _covariate_kinds(sources, codings, rows.table)
    group_columns = tuple(dict.fromkeys(name for e in sources.groups.values() for name in e.columns.values()))
    table = rows.table.select(list(dict.fromkeys([*covariates, *group_columns])))
    odd = [n for n, dtype in zip(table.columns.tolist(), table.dtypes.tolist(), strict=True) if not is_number(dtype)]
    if odd:
        table = table.copy(deep=False)
        for name in odd:
            column = rows.table.column(name)
            if column.dtype.kind in "mM" and covariates.get(name) == "numeric":
                column = pd.Series(as_days(column))
            table[name] = (column.cat.remove_unused_categories() if column.dtype == "category" else column).array
    terms = [_term(parsed, group, sources, codings, rows) for group in parsed.groups]
    x, weight_layout = lay_out(parsed.fixed, codings), lay_out(on, codings) if on else None
    sigma = lay_out(scale, codings) if any(scale) or any(call.on_scale for call in calls) else None
    return Encoder(
        formula,
        weights,
        data,
        table,
        covariates,
        group_columns,
        sources,
        codings,
        x,
        weight_layout,
        terms,
        calls,
        sigma,
    )


def _term(
    parsed: Parsed, group: str, sources: Sources, codings: Mapping[Factor, Coding], rows: CompleteRows
) -> TermLayout:
    bars = [bar for bar in parsed.bars if bar.group == group]
    if group == ROWS:
        return merge_bars(bars, codings, None)
    by = [sources.groups[factor] for factor in bars[0].by]
    columns = [expression.series(rows.values[expression]) for expression in by]
    return merge_bars(bars, codings, Grouping(group, columns, rows.table.index))


def _covariate_kinds(
    sources: Sources, codings: Mapping[Factor, Coding], table: Table
) -> dict[str, Literal["numeric", "factor"]]:
    """In the order of the data's columns. A column is a factor if a value between two of its own would not encode."""
    read = [*sources.covariates.values(), *sources.offsets]
    names = {name for expression in read for name in expression.columns.values()}
    labelled = {name for expression in read for name in expression.labelled}
    foreign = {name for expression in read if expression.is_foreign for name in expression.columns.values()}
    labelled |= {name for name in names if table.column(name).dtype.kind not in ("fi" if name in foreign else "fimM")}
    labelled |= {f.text for f, coding in codings.items() if isinstance(coding, LabelCoding) and not f.is_code}
    names |= set(sources.plain)
    dtypes = zip(table.frame.columns.tolist(), table.frame.dtypes.tolist(), strict=True)
    return {n: "factor" if n in labelled or dtype.kind == "b" else "numeric" for n, dtype in dtypes if n in names}


def _warn_unless_rowwise(expression: Expression, rows: CompleteRows) -> None:
    """A script's function that looks at other rows, as `x - x.mean()` does, would mean something else on new data."""
    whole = rows.values[expression]
    if not expression.is_foreign or not isinstance(whole, pd.Series) or len(whole) < 4:
        return
    some = np.arange(len(whole)) % 3 == 1
    try:
        with warnings.catch_warnings(action="ignore"):
            part = expression.series(expression.evaluate(rows.table.take(some))).to_numpy()
    except BnpframeError:
        return
    expected = whole.to_numpy()[some]
    if not (np.allclose(part, expected, atol=0) if is_number(part.dtype) else np.array_equal(part, expected)):
        warn(
            f"The value of {expression.text} in a row depends on the other rows, so predictions for new data will be "
            "wrong. Make it a column of the data, or use a transform that remembers, such as center() or scale()."
        )
