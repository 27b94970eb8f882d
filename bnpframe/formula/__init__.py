"""From a formula's text and a table to arrays. This package is the only user of formulaic."""

from .allowlist import check_allowlist
from .code import quote
from .collinear import warn_if_collinear
from .design import INTERCEPT, ROWS, Design, GroupTerm, Matrix, Response
from .encoder import Encoder
from .learning import learn, model_columns
from .syntax import Parsed, parse
from .table import as_frame

__all__ = [
    "INTERCEPT",
    "ROWS",
    "Design",
    "Encoder",
    "GroupTerm",
    "Matrix",
    "Parsed",
    "Response",
    "as_frame",
    "check_allowlist",
    "learn",
    "model_columns",
    "parse",
    "quote",
    "warn_if_collinear",
]
