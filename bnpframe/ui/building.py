"""Models from typed formulas.

A formula may use its caller's variables, so a misspelt column could be taken for one. Here there are none to find.
"""

from dataclasses import replace as _replace
from typing import Any as _Any

import bnpframe as _bnp

PATIENCE = 120
"""The seconds for which a run whose length was left to us goes on, if it has not converged."""


def make_model(*_args: _Any, **_options: _Any) -> "_bnp.Model":
    """Ordered categories stand for their labels, if those are numbers."""
    _model = _bnp.Model(*_args, **_options)
    _response = _model._spec.structure.response
    if _response.in_labels() is _response:
        return _model
    return _bnp.Model(*_args, **(_options | {"link": _replace(_response.link, scores="labels")}))


def make_ridge(*_args: _Any, **_options: _Any) -> _Any:
    return _bnp.ridge(*_args, **_options)
