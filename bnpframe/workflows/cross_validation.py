"""`cross_validate`: refit without each fold, and score it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..assembly.specification import Specification
from ..diagnostics import criteria
from ..engine.progress import Progress
from ..engine.run import Run
from ..errors import BnpframeError, ConvergenceWarning, did_you_mean, warn
from ..fitting import sampling
from ..model import Model
from ..results import Results
from .many import fit_all


@dataclass(frozen=True, repr=False, eq=False)
class CrossValidation:
    """Held-out log predictive densities."""

    elpd: float
    """Their sum. Higher is better."""
    se: float
    pointwise: pd.Series
    folds: pd.Series
    """The fold that each row was held out in."""

    def __repr__(self) -> str:
        per_row, count = self.pointwise.mean(), self.folds.nunique()
        return f"CrossValidation(elpd={self.elpd:.1f}, se={self.se:.1f}, per row {per_row:.4f}, {count} folds)"


def _given_folds(spec: Specification, folds: Any) -> np.ndarray:
    """The label of each kept row."""
    design = spec.design
    if np.shape(folds) != design.kept.shape:
        raise BnpframeError(
            f"folds must be a number, or a label for each of the {len(design.kept):,} rows, "
            f"but has shape {np.shape(folds)}."
        )
    if isinstance(folds, pd.Series) and not folds.index.equals(design.index):
        if not (folds.index.is_unique and design.index.isin(folds.index).all()):
            raise BnpframeError(
                "The index of folds does not match the data's. Pass folds.to_numpy() if the rows are in one order."
            )
        folds = folds.reindex(design.index)
    labels = pd.Series(folds).to_numpy()[design.kept]
    if (absent := pd.isna(labels)).any():
        row = design.index[design.kept][absent].tolist()[0]
        raise BnpframeError(f"folds has no label in row {row!r}. Give one for each row that the model uses.")
    if len(pd.unique(labels)) < 2:
        raise BnpframeError("folds must have at least two different labels.")
    return labels


def _assign(spec: Specification, folds: Any, group: str | None, rng: np.random.Generator) -> np.ndarray:
    """The fold of each kept row."""
    design = spec.design
    if isinstance(folds, str):
        raise BnpframeError(f"folds takes a number, or the labels themselves, such as folds=data[{folds!r}].")
    if np.ndim(folds):
        if group is not None:
            raise BnpframeError("With a label for each row in folds=, group= has nothing to decide. Leave one out.")
        return _given_folds(spec, folds)
    units = {term.group: term.codes for term in design.terms}
    if group is not None and group not in units:
        hint = did_you_mean(group, units)
        raise BnpframeError(
            f"group={group!r} is not a grouping factor. {hint} For any other column, pass its values as folds=."
        )
    codes = np.arange(design.n_rows) if group is None else units[group]
    return (rng.permutation(codes.max() + 1) % sampling.whole_number(folds, "folds", 2, int(codes.max()) + 1))[codes]


def _without(spec: Specification, data: pd.DataFrame, held_out: np.ndarray, fold: Any) -> Specification:
    """The model of the other rows, which must be able to score these."""
    try:
        rest = spec.with_data(data[~held_out])
        design = rest.encoder.encode(data[held_out], response=True)
        assert design.response is not None
        rest.structure.response.log_likelihood(design.response)
    except BnpframeError as error:
        raise BnpframeError(f"Without fold {fold!r} the model cannot score that fold: {error}") from None
    return rest


def cross_validate(
    model: Model,
    folds: Any = 5,
    group: str | None = None,
    *,
    seed: int | None = None,
    progress: Progress = None,
    executor: Any = None,
    **settings: int,
) -> CrossValidation:
    """Refit without each fold in turn, and score its rows.

    `folds` is their number, or a label for each row. With `group`, whole groups are held out and predicted as new.
    The settings are the draws, burn, thin and chains of `Model.fit`. Fold i, in sorted order, has `seed + i`.
    """
    if not isinstance(model, Model):
        raise BnpframeError(f"cross_validate takes a Model, such as result.model, not a {type(model).__name__}.")
    spec, start = model._spec, sampling.read_seed(seed)
    labels = _assign(spec, folds, group, np.random.default_rng(start))
    assigned, names = pd.factorize(labels, sort=True)
    data, masks = spec.complete_rows(), [assigned == fold for fold in range(len(names))]
    specs = [_without(spec, data, mask, name) for mask, name in zip(masks, names.tolist(), strict=True)]
    scores = np.empty(len(data))

    def score(fold: int, run: Run) -> bool:
        result = Results(Model._of(specs[fold]), run)
        scores[masks[fold]] = result.log_score(data[masks[fold]]).to_numpy()
        return result.converged

    failed = fit_all(specs, start, settings, executor, progress, score, keeps_draws=False).count(False)
    if failed:
        warn(f"The fits to {failed} of {len(masks)} folds have not converged. Raise draws=.", ConvergenceWarning)
    design = spec.design
    by_unit = np.bincount(next(t.codes for t in design.terms if t.group == group), scores) if group else scores
    held_out = pd.Series(labels, np.flatnonzero(design.kept), name="fold").reindex(range(len(design.kept)))
    pointwise = criteria.by_row(design, scores, "log_score")
    return CrossValidation(
        float(scores.sum()), criteria.standard_error(by_unit), pointwise, held_out.set_axis(design.index)
    )
