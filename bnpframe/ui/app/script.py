"""The Python script that repeats a sitting at the workbench."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from ..._version import __version__
from ...protocols.binding import name_of
from ...results import Results
from ...views.source import fit_lines, literal
from .stages import Stage


@dataclass(eq=False)
class Fitted:
    """A fit, with the data it was made from and the statements for whatever has been looked at since."""

    name: str
    """Also its variable in the script."""
    result: Results
    data_lines: tuple[str, ...]
    looks: dict[str, str] = field(default_factory=dict)
    title: str = ""
    """What the user has renamed it to."""

    @property
    def shown(self) -> str:
        return self.title or self.name

    @property
    def label(self) -> str:
        return f"{self.shown}: {self.about}"

    @property
    def about(self) -> str:
        choices = self.result.model._spec.choices
        priors, kernel = " and ".join(dict.fromkeys(map(name_of, choices.priors.values()))), name_of(choices.kernel)
        return ", ".join(filter(None, [self.result.model.formula, priors, f"{kernel} kernel" * (kernel != "normal")]))


@dataclass(frozen=True)
class Aside:
    """Statements about some state of the data."""

    data_lines: tuple[str, ...]
    statement: str
    fits: tuple[str, ...] = ()
    """The names of those that it uses."""

    def precedes(self, fit: Fitted) -> bool:
        return not self.fits and fit.data_lines[: len(self.data_lines)] == self.data_lines


def script(stage: Stage | None, fits: Sequence[Fitted], asides: Sequence[Aside], compared: Sequence[str]) -> str:
    blocks: list[list[str]] = []
    done: tuple[str, ...] = ()

    def prepare(lines: tuple[str, ...]) -> None:
        nonlocal done
        blocks.append(list(lines[len(done) :] if lines[: len(done)] == done else lines))
        done = lines

    # Each aside goes before the first fit that builds on its data, so that the data are prepared once.
    waiting = sorted(asides, key=lambda aside: len(aside.data_lines))
    for fit in fits:
        for aside in [aside for aside in waiting if aside.precedes(fit)]:
            prepare(aside.data_lines)
            blocks.append([aside.statement])
            waiting.remove(aside)
        prepare(fit.data_lines)
        blocks.append([*fit_lines(fit.result, fit.name), *fit.looks.values()])
    for aside in waiting:
        prepare(aside.data_lines)
        blocks.append([aside.statement])
    if compared:
        rivals = ", ".join(f"{literal(fit.shown)}: {fit.name}" for fit in fits if fit.name in compared)
        blocks.append([f"print(bnp.compare({{{rivals}}}))"])
    if stage is not None:
        prepare(stage.lines)
    body = "\n\n".join("\n".join(block) for block in blocks if block)
    draws = ".plot." in body or "bnp.explore." in body
    head = (
        f'"""Made by the bnpframe {__version__} workbench. Run it in the folder that holds the files it names."""\n\n'
    )
    imports = "import matplotlib.pyplot as plt\n" * draws
    imports += "import numpy as np\n" * ("np.exp(" in body) + "import pandas as pd\n" * ("pd." in body)
    head += f"{imports}\n" * bool(imports) + "import bnpframe as bnp\n\n"
    return head + body + "\n" + "\nplt.show()\n" * draws
