"""The Wright map: persons and items on one latent scale."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...answers.answers import Answers
from ...errors import BnpframeError, did_you_mean
from ...formula import INTERCEPT
from . import drawing, style
from .structure import effect_draws, grouping

Items = str | Sequence[str] | None

PERSONS = 0.3
"""The width of the persons' histogram, as a share of the items'."""


def item_columns(result: Answers) -> list[str]:
    """The coefficients whose dummies are coded 0 and -1."""
    x = result._fit.model.design.x
    coded = ((x.values == 0) | (x.values == -1)).all(axis=0) & x.values.any(axis=0)
    return [name for name, is_item in zip(x.columns, coded, strict=True) if is_item]


def _difficulties(result: Answers, persons: str, items: Items) -> tuple[pd.Series, list[str]]:
    """How much each item takes from the latent response, and the coefficients that say so."""
    model, x = result._fit.model, result._fit.model.design.x
    factors = {t.group: t for t in model.bars if not t.design.over_rows and t.group != persons}
    if items is None:
        items = item_columns(result) or next(iter(factors), None)
    if items is None:
        raise BnpframeError(
            "No items were found. Fit 'response ~ 0 + item_dummies(item) + (1 | person)', or name them with items=."
        )
    if isinstance(items, str) and items in factors and INTERCEPT in factors[items].columns:
        effects = effect_draws(result, factors[items], INTERCEPT).mean(axis=0)
        return pd.Series(-effects, factors[items].design.levels), []
    if isinstance(items, str):
        names = [name for name in x.columns if name.startswith((f"{items}[", f"C({items})[", f"item_dummies({items})"))]
    else:
        names = list(items) if isinstance(items, Sequence) else []
    if not names or not set(names) <= set(x.columns):
        wrong = next((name for name in names if name not in x.columns), items)
        raise BnpframeError(
            f"items= takes a factor or a list of coefficients, not {wrong!r}. {did_you_mean(wrong, x.columns)}"
        )
    dummies = x.values[:, [x.columns.index(name) for name in names]]
    found = pd.Series(-np.sign(dummies.sum(axis=0)) * result._beta.mean()[names].to_numpy(), _short(names))
    if (without := ~dummies.any(axis=1)).any():
        table = result._fit.spec.encoder.table
        baseline = table[items][without].iloc[0] if isinstance(items, str) and items in table else "(baseline)"
        found[str(baseline)] = 0.0
    return found, names


def _short(names: list[str]) -> list[str]:
    """`item[T.q1]` becomes `q1`."""
    short = [re.sub(r"^[^\[]*\[(?:T\.)?(.*)\]$", r"\1", name) for name in names]
    return short if len(set(short)) == len(names) else names


def wright_map(result: Answers, group: str | None, items: Items, ax: Axes | None) -> Figure:
    model = result._fit.model
    if not model.response.labels:
        raise BnpframeError("A Wright map needs a binary or ordinal link. For groups' effects, use plot.caterpillar().")
    largest = max((t for t in model.bars if not t.design.over_rows), key=lambda t: t.info.n_units, default=None)
    term = grouping(result._fit, largest.group if group is None and largest else group)
    if INTERCEPT not in term.columns:
        raise BnpframeError(f"A Wright map needs an ability for each person. Add (1 | {term.group}) to the formula.")
    ability = effect_draws(result, term, INTERCEPT).mean(axis=0)
    difficulty, columns = _difficulties(result, term.group, items)
    # The intercept and any other covariates, at their means, make every item easier alike.
    means = pd.Series(model.design.x.values.mean(axis=0), model.design.x.columns).drop(columns)
    difficulty -= means @ result._beta.mean().reindex(means.index, fill_value=0.0)
    cuts = (
        result.posterior["cutpoints"].mean(("chain", "draw")).to_series() if model.response.absorbs_intercept else None
    )
    shifts = {"": 0.0} if cuts is None else cuts.to_dict()
    # Only differences between persons and items are identified, so the average person is put at 0.
    difficulty, ability = difficulty.sort_values() - ability.mean(), ability - ability.mean()

    figure, panel = style.axes(ax, size=(7.4, 4.8))
    places, room = np.arange(len(difficulty)), PERSONS * max(len(difficulty), 4)
    counts, edges = np.histogram(ability, int(np.clip(np.sqrt(len(ability)), 8, 30)))
    look = {"color": style.MUTED, "alpha": 0.55, "edgecolor": "white", "linewidth": 0.5}
    panel.barh(edges[:-1], -room * counts / counts.max(), np.diff(edges), -1, align="edge", **look)
    levels = difficulty.to_numpy() + np.array(list(shifts.values()))[:, None]
    panel.vlines(places, levels.min(axis=0), levels.max(axis=0), color=style.MUTED, linewidth=0.8)
    for name, heights, colour in zip(shifts, levels, drawing.colours(len(shifts), True), strict=True):
        panel.plot(places, heights, "o", color=colour, markeredgecolor="white", label=style.literal(name))
    panel.axvline(-1, color=style.INK, linewidth=0.8)
    drawing.name_places(panel.xaxis, difficulty.index.tolist())
    panel.use_sticky_edges = False
    panel.set_xlim(-1 - 1.05 * room, len(places) - 0.3)
    title = f"Abilities of {term.group} (left) and the items' {'difficulties' if cuts is None else 'thresholds'}"
    style.label(panel, y="Latent scale", title=title)
    if cuts is not None:
        style.legend(panel, "Threshold", loc="lower right", reverse=True)
    return figure
