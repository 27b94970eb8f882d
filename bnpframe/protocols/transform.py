"""What a data transform is.

A *table transform* is a plain function from a frame, and options, to a new frame.
A *column transform* is a function of columns, marked with `column_transform`, and also works inside a formula.
"""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any, overload

import pandas as pd

ColumnName = Annotated[str, "column"]
"""An argument of a table transform that names a column. `Sequence[ColumnName]` names several."""

Column = Annotated[pd.Series, "column"]
"""An argument of a column transform that is a column of any type."""

Numbers = Annotated[pd.Series, "column", "numbers"]
"""An argument of a column transform that is a column of numbers. It arrives as float64."""

Memory = dict[str, Any]
"""What a column transform has learnt: empty on the fitted rows, and handed back with new ones."""


class ColumnTransform:
    """A function of columns that formulas may call. `column_transform` makes one."""

    def __init__(self, function: Callable[..., Any], ordered: bool) -> None:
        functools.update_wrapper(self, function)
        self.function, self.ordered = function, ordered
        self.signature = inspect.signature(function, eval_str=True)

    def __call__(self, *args: Any, **options: Any) -> Any:
        return self.function(*args, **options)


@overload
def column_transform(function: Callable[..., Any], /) -> ColumnTransform: ...
@overload
def column_transform(*, ordered: bool) -> Callable[[Callable[..., Any]], ColumnTransform]: ...
def column_transform(function: Callable[..., Any] | None = None, /, *, ordered: bool = False) -> Any:
    """Mark a function that makes columns from columns.

    It returns one value for each row, or a frame of several. It sees complete rows only, must treat each on its
    own, and must give the same answer every time. Whatever it learns from the rows goes in a keyword argument
    `memory`, if it declares one. With `ordered=True` it instead sees every row in the table's order, missing values
    included, and returns one column: a lag is such a transform.
    """
    return (
        functools.partial(ColumnTransform, ordered=ordered) if function is None else ColumnTransform(function, ordered)
    )
