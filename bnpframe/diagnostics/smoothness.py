"""Whether a smooth has used up its default basis, so that the basis and not the data sets how much it bends."""

from ..fitting.fit import Fit
from ..terms.fixed import FixedPart
from ..terms.scale import ScalePart

FULL = 0.9
"""Of the degrees of freedom that a curve could have. Wood (2017, section 5.9) advises a larger k near the limit."""

HARMLESS = 0.005
"""Of the errors' variance. Very many rows fill any basis, though what it leaves out may be less than this."""


def _left_out(size: int, unused: float, n_rows: int) -> float:
    """The prior's variance beyond a basis, over the errors'. Function j's variance falls as j^-4, as in a cubic spline.

    If the last function has the signal-to-noise ratio r, about size / 5r degrees of freedom go unused, and the later
    functions add up to r size / 3 over all the rows.
    """
    return size**2 / (15 * max(unused, 1e-9) * n_rows)


def basis_warning(fit: Fit) -> str | None:
    """A k that the user chose is taken as meant."""
    full = {}
    for curves in (term.curves for term in fit.model.terms if isinstance(term, FixedPart | ScalePart)):
        for smooth, degrees in zip(curves.owners, curves.degrees(fit).mean(axis=0), strict=True):
            most = smooth.basis.size + smooth.linear_degrees
            if smooth.basis.complete or "k" in smooth.call.options:
                continue
            if degrees > FULL * most and _left_out(most, most - degrees, fit.model.n_rows) > HARMLESS:
                full[smooth.label] = f"{smooth.label} uses {degrees:.1f} of {most}, so try k={2 * (most + 1)}"
    if not full:
        return None
    return (
        f"A smooth may need more degrees of freedom than its default basis has: {'; '.join(full.values())}. "
        "A skewed covariate may do better as its log."
    )
