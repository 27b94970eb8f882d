"""The pieces that the tabs are made of, and the means to fill them."""

import asyncio
from collections.abc import Callable, Sequence
from typing import Any

from htmltools import HTML, Tag, TagList
from shiny import Session, ui
from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response

from ...errors import ConvergenceWarning
from . import blocks
from .blocks import Block, File
from .fields import Field, Incomplete
from .forms import Form, Store, fill
from .messages import for_workbench
from .tasks import Outcome, Task, attempt
from .workspace import Workspace

NO_DATA = "Open a file or an example on the Data tab first."
NO_FIT = "There is no fit yet. Run one on the Model tab, or reopen one on the Save tab."

slot = ui.output_ui


def card(heading: str | None, *content: Any, class_: str = "") -> Tag:
    return ui.tags.section(ui.h2(heading) if heading else None, *content, class_=f"panel {class_}")


def screen(controls: Sequence[Any], *content: Any) -> Tag:
    """Controls on the left, and what they make on the right."""
    return ui.div(ui.div(*controls, class_="stack"), ui.div(*content, class_="stack"), class_="screen")


def button(id: str, label: str, primary: bool = False) -> Tag:
    return ui.input_action_button(id, label, class_="btn-primary" if primary else "btn-outline-secondary")


def empty(text: str) -> Tag:
    return ui.p(text, class_="empty")


def warnings_of(outcome: Outcome) -> TagList:
    """The verdict on convergence is left to the summary, which always has it."""
    texts = dict.fromkeys(str(each) for each in outcome.warnings if not isinstance(each, ConvergenceWarning))
    return TagList(*(HTML(blocks.notice(text, "warning").html) for text in texts))


def problem(error: Exception | None) -> HTML | None:
    if error is None:
        return None
    return HTML(blocks.aside(str(error)) if isinstance(error, Incomplete) else blocks.notice(str(error), "error").html)


class Page:
    """One browser tab's view of the workspace."""

    def __init__(self, session: Session, work: Workspace) -> None:
        self.session, self.input, self.work = session, session.input, work
        self.forms: list[Form] = []

    def form(
        self, id: str, fields: Callable[[], Sequence[Field]], *args: Any, store: Store | None = None, **options: Any
    ) -> Form:
        self.forms.append(Form(self.session, store or self.work.answers, id, fields, *args, **options))
        return self.forms[-1]

    def fill(self, id: str, content: Callable[[], Any], always: bool = False) -> None:
        fill(self.session, id, content, always)

    def task(self, notice: str | None = None) -> Task:
        """Its mistakes and warnings show in the slot `notice`, which is put beside its controls."""
        task = Task()
        self.session.on_ended(task.clear)
        if notice:
            self.fill(notice, lambda: TagList(problem(task.outcome().error), warnings_of(task.outcome())))
        return task

    def show(self, id: str, task: Task, otherwise: Callable[[], str]) -> None:
        """Fill a slot with the blocks that a task makes."""

        def content() -> Tag:
            made = task.outcome().value
            shown = self.blocks(id, made) if made else empty("" if task.busy() else otherwise())
            return ui.div(shown, class_="view working" if task.busy() else "view", aria_busy=str(task.busy()).lower())

        self.fill(id, content)

    def blocks(self, id: str, made: Sequence[Block]) -> TagList:
        parts = []
        for i, block in enumerate(made):
            links = [self.download(f"{id}_{i}_{j}", file) for j, file in enumerate(block.files)]
            head = ui.div(ui.h3(block.heading), ui.div(*links, class_="downloads"), class_="block-head")
            parts.append(ui.div(head if block.heading or links else None, HTML(block.html), class_="block"))
        return TagList(*parts)

    def download(self, id: str, file: File, class_: str = "btn-sm btn-outline-secondary") -> Tag:
        """A button for a file that is made when it is pressed. `workbench.js` fetches it, or shows why it cannot."""

        async def send(request: Request) -> Response:
            outcome = await asyncio.to_thread(attempt, file.make)
            if outcome.error:
                return PlainTextResponse(for_workbench(str(outcome.error)), 422)
            return Response(outcome.value, media_type="application/octet-stream")

        url = self.session.dynamic_route(id, send)  # type: ignore[arg-type]
        return ui.tags.button(
            file.label,
            type="button",
            class_=f"btn download {class_}",
            data_url=url,
            data_name=file.name,
            title=f"Download {file.name}",
        )
