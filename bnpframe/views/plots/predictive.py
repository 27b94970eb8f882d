"""The predictive distribution, drawn over the data that it should resemble."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import stats

from ...answers.answers import Answers
from ...errors import BnpframeError
from ...io.tables.columns import load_frame
from ...predict.budget import spaced
from ...predict.functionals import read_functional
from ...responses.bounded import Bounded
from ...responses.functionals import AT_VALUES, Functional
from ...responses.whole_numbers import WholeNumbers
from . import drawing, style, tallies
from .averaged import averaged
from .observed import Empirical, column, is_continuous
from .scene import quantity_name, response_name

MOST_CURVES, MOST_MARKS = 8, 300


def response_grid(result: Answers, size: int = 200) -> np.ndarray:
    """Over the responses and a little beyond, within what the link allows."""
    ends, (least, most) = Empirical.of(result._fit).finite, result._fit.model.response.support
    margin = 0.1 * (np.ptp(ends) or 1.0)
    grid = np.linspace(max(ends.min() - margin, least), min(ends.max() + margin, most), size)
    return grid[(grid > least) & (grid < most)]


def predictive(
    result: Answers, data: Any, what: str | None, y: Any, weight: Any, latent: bool, level: float, ax: Axes | None
) -> Figure:
    fit, seen = result._fit, Empirical.of(result._fit)
    categories = bool(fit.model.response.labels) and not latent
    counted = fit.model.response if isinstance(fit.model.response, WholeNumbers) and not latent else None
    what = what or ("prob" if categories or counted else "pdf")
    if what not in (*AT_VALUES, "prob"):
        raise BnpframeError(f"predictive draws a whole distribution, not what={what!r}. Use plot.effects for that.")
    if what == "prob" and isinstance(fit.model.response, Bounded):
        raise BnpframeError("predictive draws a whole distribution, and what='prob' is only its limits. Leave it out.")
    y = tallies.Bins(counted.counts).middles.round() if counted and y is None else y
    y = response_grid(result) if y is None and not (categories or latent) else y
    functional = read_functional(fit.model.response, what, y, None, latent)
    if data is None:
        found = [("Model", averaged(fit, np.ones(len(seen.lower), bool), functional, level))]
    else:
        if not 0 < len(rows := load_frame(data)) <= MOST_CURVES:
            raise BnpframeError(
                f"predictive draws a curve for each of 1 to {MOST_CURVES} rows, not {len(rows):,}. Pass fewer, or "
                "leave data out to average over the fitted rows."
            )
        each = result.predict(rows, what, y=y, weight=weight, latent=latent, level=level)
        found = [(name, each.isel(row=place)) for place, name in enumerate(_row_names(result, rows))]
    figure, panel = style.axes(ax)
    if counted and what == "prob":
        tallies.show_shares(panel, counted)
    elif counted:
        _show_data(panel, Empirical(seen.name, counted.counts, counted.counts), functional)
    elif not latent:
        _show_data(panel, seen, functional)
    for place, (name, values) in enumerate(found):
        if categories:
            at = np.arange(len(functional.points)) + (place - (len(found) - 1) / 2) * 0.6 / len(found)
            drawing.intervals(panel, at, values, style.colour(place), name)
        else:
            values = values.isel({values["estimate"].dims[0]: np.argsort(functional.points)})
            drawing.curve(panel, np.sort(functional.points), values, style.colour(place), name, among=len(found))
    if categories:
        drawing.name_places(panel.xaxis, functional.points)
    elif not counted:
        panel.set_xlim(functional.points.min(), functional.points.max())
    panel.set_ylim(bottom=0)
    piles = _piles(result, data, level) if what == "pdf" and not latent else None
    name = (panel.get_xlabel() or counted.counts_name) if counted else response_name(fit, latent)
    style.label(panel, name, quantity_name(fit, what, latent), title=piles)
    style.legend(panel)
    return figure


def _piles(result: Answers, data: Any, level: float) -> str | None:
    """The probability on each limit of a bounded response, which no density can show."""
    response = result._fit.model.response
    if not isinstance(response, Bounded) or not response.piles:
        return None
    if data is None:
        every = np.ones(len(response.weights), bool)
        shares = averaged(result._fit, every, response.functional("prob", None, None), level)["estimate"].values[None]
    else:
        shares = result.predict(data, "prob")["estimate"].values
    return "\n".join(
        f"At {limit:g}: {np.mean(response.observed.lower == limit):.0%} of the rows; "
        f"the model gives {', '.join(f'{share:.0%}' for share in own)}"
        for limit, own in zip(response.piles, shares.T, strict=True)
    )


def _row_names(result: Answers, rows: pd.DataFrame) -> list[str]:
    """By the covariates in which the rows differ, if they are few; else by the index."""
    used = [name for name in result._fit.spec.encoder.table if name in rows]
    differing = [name for name in used if rows[name].nunique() > 1] if len(rows) > 1 else used
    if not 0 < len(differing) <= 3:
        return [f"Row {label}" for label in rows.index]
    return [", ".join(f"{name} = {drawing.text(rows[name].iloc[i])}" for name in differing) for i in range(len(rows))]


def _show_data(ax: Any, seen: Empirical, functional: Functional) -> None:
    if functional.discrete and functional.response.labels:
        shares = np.bincount(seen.lower.astype(int), minlength=len(functional.points)) / len(seen.lower)
        heights = {"prob": shares, "cdf": np.cumsum(shares), "survival": 1 - np.cumsum(shares)}[functional.name]
        ax.bar(np.arange(len(shares)), heights, color=style.DATA, width=0.7, label="Observed")
    elif functional.name in ("cdf", "survival") and seen.entry is None:
        times, left = steps(seen, np.ones(len(seen.lower), bool), functional.points.min())
        heights = left if functional.name == "survival" else 1 - left
        ax.step(times, heights, where="post", color=style.INK, linewidth=1, label=seen.estimator)
    elif functional.name == "pdf" and seen.complete:  # A histogram of censored times would mislead.
        piles = functional.response.piles if isinstance(functional.response, Bounded) else []
        if len(values := seen.lower[~np.isin(seen.lower, piles)]):
            edges = _edges(values)
            heights = np.full(len(values), 1 / (len(seen.lower) * (edges[1] - edges[0])))
            ax.hist(values, edges, weights=heights, color=style.DATA, ec="white", lw=0.5, label="Observed")


def _edges(values: np.ndarray) -> np.ndarray:
    """Fine enough to show modes. Each bin of rounded data holds equally many possible values, or it would be ragged."""
    distinct, spread = np.unique(values), stats.iqr(values)
    count = np.clip(0.85 * np.ptp(values) / spread * len(values) ** (1 / 3), 10, 60) if spread else 30
    unit = np.diff(distinct).min() if len(distinct) > 1 else 1.0
    width = unit * max(np.round(np.ptp(values) / count / unit), 1)
    return distinct[0] - unit / 2 + width * np.arange(np.floor((np.ptp(values) + unit / 2) / width) + 2)


def steps(seen: Empirical, rows: np.ndarray, start: float) -> tuple[np.ndarray, np.ndarray]:
    times, left = seen.survival(rows)
    return np.r_[min(start, times[0]), times], np.r_[1, left]


def kaplan_meier(result: Answers, by: str | None, level: float, ax: Axes | None) -> Figure:
    fit, seen = result._fit, Empirical.of(result._fit)
    if fit.model.response.labels or isinstance(fit.model.response, WholeNumbers):
        raise BnpframeError(
            "Survival curves need a continuous response, not categories or counts. Use plot.predictive()."
        )
    strata = {"Model": np.ones(len(seen.lower), bool)} if by is None else _strata(column(fit, by, "by"), by)
    start = 0.0 if 0 <= seen.finite.min() <= np.ptp(seen.finite) else response_grid(result)[0]
    grid = np.linspace(start, seen.finite.max(), 100)
    functional = read_functional(fit.model.response, "survival", grid, None, False)
    found = {name: averaged(fit, rows, functional, level) for name, rows in strata.items()}
    figure, panel = style.axes(ax)
    for place, (name, rows) in enumerate(strata.items()):
        colour = style.colour(place)
        drawing.curve(panel, grid, found[name], colour, name, among=len(found))
        times, left = steps(seen, rows, start)
        if seen.entry is not None:  # the steps say nothing of the time before the first entry
            times[0] = max(start, seen.entry[rows].min())
            left = left * np.interp(times[0], grid, found[name]["estimate"])
        panel.step(times, left, where="post", color=colour if by else style.INK, linewidth=0.9)
        if seen.only_right_censored:
            lost = np.unique(seen.lower[rows & ~seen.exact])
            lost = lost[spaced(len(lost), MOST_MARKS)] if len(lost) else lost
            heights = left[np.searchsorted(times, lost, side="right") - 1]
            panel.plot(lost, heights, "|", color=colour if by else style.INK, markersize=5, markeredgewidth=0.7)
    panel.set(xlim=(start, grid[-1]), ylim=(0, 1.02))
    style.label(panel, seen.name, "Survival probability", title=f"Model (smooth) and {seen.estimator} (steps)")
    if by is not None:
        style.legend(panel, by)
    if seen.only_right_censored and not seen.complete:
        _numbers_at_risk(panel, seen, strata, by)
    return figure


def _numbers_at_risk(ax: Any, seen: Empirical, strata: dict[str, np.ndarray], by: str | None) -> None:
    """A line for each stratum beneath the axis, with a count under each tick."""
    start, end = ax.get_xlim()
    ticks = [tick for tick in ax.get_xticks() if start <= tick <= end]
    ax.set_xticks(ticks)

    def write(text: str, x: float, line: int, colour: str, across: str = "center", shift: int = 0) -> None:
        place = {
            "xycoords": ("data", "axes fraction"),
            "xytext": (shift, -46 - 12 * line),
            "textcoords": "offset points",
        }
        ax.annotate(style.literal(text), (x, 0), ha=across, fontsize=8, color=colour, annotation_clip=False, **place)

    write("At risk", start, 0, style.INK, "right", -18)
    for place, (name, rows) in enumerate(strata.items()):
        colour, line = (style.colour(place), place + 1) if by else (style.INK, 0)
        if by:
            write(f"{by} {name}" if len(name) < 4 else name, start, line, colour, "right", -18)
        for tick in ticks:
            entered = True if seen.entry is None else seen.entry <= tick
            write(f"{np.sum(rows & entered & (seen.lower >= tick)):,}", tick, line, colour)


def _strata(values: pd.Series, name: str) -> dict[str, np.ndarray]:
    """A factor's levels, or the thirds of a number."""
    if is_continuous(values, MOST_CURVES):
        thirds = pd.qcut(values, 3, labels=False, duplicates="drop")
        parts = [(thirds == third).to_numpy() for third in np.unique(thirds.dropna())]
        return {f"{drawing.text(values[rows].min())} to {drawing.text(values[rows].max())}": rows for rows in parts}
    codes, levels = pd.factorize(values, sort=True)
    if len(levels) > MOST_CURVES:
        raise BnpframeError(f"{name!r} has {len(levels):,} levels, too many for a curve each. Choose another by=.")
    return {drawing.text(level): codes == place for place, level in enumerate(levels)}
