"""A covariate's values as they were typed."""

from typing import Any

import pandas as pd

from .numerals import ungrouped_list
from .values import parse_text, parse_value, split_commas


def focal_values(column: pd.Series | None, text: str) -> Any:
    """None for blank text, start:step:stop as it stands, or a list in which labels have the column's own type."""
    if not text.strip():
        return None
    if column is None or (pd.api.types.is_numeric_dtype(column) and not pd.api.types.is_bool_dtype(column)):
        text = ungrouped_list(text)
        return text.strip() if ":" in text else [parse_value(part) for part in split_commas(text)]
    labels = {str(label): label for label in column.dropna().unique().tolist()}
    parts = [text.strip()] if text.strip() in labels else split_commas(text)
    return [labels[parse_text(part)] if parse_text(part) in labels else parse_value(part) for part in parts]
