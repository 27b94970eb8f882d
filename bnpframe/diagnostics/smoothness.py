"""Whether a smooth has used up its default basis, so that the basis and not the data sets how much it bends."""

from ..fitting.fit import Fit
from ..terms.fixed import FixedPart
from ..terms.scale import ScalePart

FULL = 0.9
"""Of the degrees of freedom that a curve could have. Wood (2017, section 5.9) advises a larger k near the limit."""


def basis_warning(fit: Fit) -> str | None:
    """A k that the user chose is taken as meant."""
    full = {}
    for curves in (term.curves for term in fit.model.terms if isinstance(term, FixedPart | ScalePart)):
        for smooth, degrees in zip(curves.owners, curves.degrees(fit).mean(axis=0), strict=True):
            most = smooth.basis.size + smooth.linear_degrees
            if degrees > FULL * most and not smooth.basis.complete and "k" not in smooth.call.options:
                full[smooth.label] = f"{smooth.label} uses {degrees:.1f} of {most}, so try k={2 * (most + 1)}"
    if not full:
        return None
    return f"A smooth may need more degrees of freedom than its default basis has: {'; '.join(full.values())}."
