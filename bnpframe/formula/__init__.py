"""From a formula's text and a table to arrays. This package is the only user of formulaic."""

from .allowlist import check_allowlist
from .code import quote
from .collinear import warn_if_collinear
from .design import INTERCEPT, ROWS, Call, Column, Design, GroupTerm, Matrix, Recorded
from .encoder import Encoder, Learnt
from .functions import FunctionSpelling
from .learning import learn, model_columns
from .response import Arguments, Spelling
from .syntax import Parsed, parse
from .table import as_frame

__all__ = [
    "INTERCEPT",
    "ROWS",
    "Arguments",
    "Call",
    "Column",
    "Design",
    "Encoder",
    "FunctionSpelling",
    "GroupTerm",
    "Learnt",
    "Matrix",
    "Parsed",
    "Recorded",
    "Spelling",
    "as_frame",
    "check_allowlist",
    "learn",
    "model_columns",
    "parse",
    "quote",
    "warn_if_collinear",
]
