"""Models from typed formulas.

A formula may use its caller's variables, so a misspelt column could be taken for one. Here there are none to find.
"""

from typing import Any as _Any

import bnpframe as _bnp

PATIENCE = 120
"""The seconds for which a run whose length was left to us goes on, if it has not converged."""


def make_model(*_args: _Any, **_options: _Any) -> "_bnp.Model":
    return _bnp.Model(*_args, **_options)


def make_ridge(*_args: _Any, **_options: _Any) -> _Any:
    return _bnp.ridge(*_args, **_options)
