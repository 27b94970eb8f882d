"""One class for each way of observing a response. A new one is a file here, and an entry in `KINDS`."""

from collections.abc import Mapping
from typing import Any

from .. import registry
from ..errors import BnpframeError
from ..formula import Recorded, Spelling
from ..formula.library import PLACES
from ..protocols.binding import title
from ..protocols.count_kernel import CountKernel
from .base import Response, Setting, Spares
from .binary import Binary
from .bounded import Bounded
from .censored import Censored
from .continuous import Continuous
from .counts import Counts
from .delayed import Delayed
from .ordinal import Ordinal
from .rounded import Rounded
from .trials import Trials

__all__ = ["KINDS", "Response", "Setting", "Spares", "find_kind", "find_spellings"]

KINDS: tuple[type[Response], ...] = (Continuous, Censored, Delayed, Bounded, Rounded, Binary, Ordinal, Counts, Trials)


def find_spellings(context: Mapping[str, Any]) -> list[Spelling]:
    """A script's own function, or a transform, keeps its name unless the grammar has always reserved it."""
    functions = [name for name, value in context.items() if callable(value)]
    theirs = {*registry.names_in_force("transform"), *functions} - {*PLACES}
    return [each for kind in KINDS for each in vars(kind).get("spellings", ()) if each.function not in theirs]


def find_kind(recorded: Recorded, link: Any, kernel: Any) -> type[Response]:
    for kind in KINDS:
        if kind.serves(recorded, link, kernel):
            return kind
    kind = next(kind for kind in KINDS if any(each.name == recorded.spelling for each in kind.spellings))
    culprit = kernel if isinstance(kernel, CountKernel) else link
    raise BnpframeError(
        f"The response {recorded.name!r} is {recorded.spelling}, which {title(culprit)} does not allow. "
        f"Use {kind.suits}."
    )
