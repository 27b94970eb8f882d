"""Fields as controls on the page.

The workspace holds every answer, and a control only shows one. `workbench.js` reports what the user does to a control,
and nothing else, so that drawing a control again can never change an answer.
"""

import hashlib
from collections.abc import Callable, Sequence
from typing import Any, Protocol

from htmltools import Tag, TagList
from shiny import Session, reactive, render, ui
from shiny.session import session_context

from .fields import Field

_LABEL = "function(item, escape) { return '<div class=\"%s\">' + escape(item.label) + '</div>'; }"
_AS_TEXT = ui.js_eval(f"{{option: {_LABEL % 'option'}, item: {_LABEL % 'item'}}}")


def _slug(text: str) -> str:
    return text if text.isascii() and text.isidentifier() else hashlib.sha256(text.encode()).hexdigest()[:10]


def fill(session: Session, id: str, content: Callable[[], Any], always: bool = False) -> None:
    """Keep `ui.output_ui(id)` showing `content`: while it is on view, or `always`."""

    def named() -> Any:
        return content()

    named.__name__ = id  # Shiny registers an output under its function's name
    session.output(id=id, suspend_when_hidden=not always)(render.ui(named))


def control(id: str, each: Field, value: Any) -> Tag:
    label = TagList(each.label, ui.span(" *", class_="required") if each.required else None)
    if each.kind == "choice":
        made = ui.input_select(id, label, dict(each.choices), selected=value)
    elif each.kind == "several":
        options: Any = {"placeholder": each.placeholder, "render": _AS_TEXT, "plugins": ["remove_button"]}
        options |= {"selectOnTab": False, "closeAfterSelect": True}
        picked_first = {item: each.choices[item] for item in value} | dict(each.choices)  # the order is the user's
        made = ui.input_selectize(
            id, label, picked_first, selected=list(value), multiple=True, remove_button=False, options=options
        )
    elif each.kind == "flag":
        made = ui.input_checkbox(id, each.label, value)
    elif each.kind == "area":
        made = ui.input_text_area(id, label, value, placeholder=each.placeholder, rows=2, spellcheck="false")
    else:
        made = ui.input_text(id, label, value, placeholder=each.placeholder, spellcheck="false")
        if each.choices:
            box: Any = made.children[-1]
            box.attrs["list"] = f"{id}_hints"
            made.append(ui.tags.datalist(*(ui.tags.option(value=hint) for hint in each.choices), id=f"{id}_hints"))
    return ui.div(made, ui.div(each.help, class_="help") if each.help else None, class_="field", data_key=id)


class Store(Protocol):
    """Where a form's answers are kept. `key` is the control's id."""

    def read(self, key: str, each: Field) -> Any: ...

    def write(self, key: str, each: Field, value: Any) -> None: ...


class Memory:
    """The answers that are part of nothing else, by control."""

    def __init__(self) -> None:
        self._values: dict[str, reactive.Value[Any]] = {}

    def cell(self, key: str) -> reactive.Value[Any]:
        if key not in self._values:
            with session_context(None):  # it must outlive the page
                self._values[key] = reactive.value(None)
        return self._values[key]

    def read(self, key: str, each: Field) -> Any:
        return each.default if (value := self.cell(key)()) is None else value

    def write(self, key: str, each: Field, value: Any) -> None:
        self.cell(key).set(value)

    def as_json(self) -> dict[str, Any]:
        return {key: value for key, cell in self._values.items() if (value := cell()) is not None}

    def restore(self, saved: dict[str, Any]) -> None:
        for key in {*self._values, *saved}:
            self.cell(key).set(saved.get(key))


class Form:
    """Controls that fill `ui.output_ui(id)`.

    `fields` may be reactive. `scope` names what they belong to, so that two plugins' `sd` are different controls.
    """

    def __init__(
        self,
        session: Session,
        store: Store,
        id: str,
        fields: Callable[[], Sequence[Field]],
        scope: Callable[[], str] = str,
        more: str = "More options",
    ) -> None:
        self._store = store
        self.fields = reactive.calc(fields)

        @reactive.calc
        def controls() -> dict[str, Field]:
            prefix = "_".join([id, *([_slug(scope())] if scope() else [])])
            return {f"{prefix}_{_slug(each.name)}": each for each in self.fields()}

        self._controls = controls
        shown = reactive.value[dict[str, Field]]({})

        @reactive.effect(priority=1)
        def _follow() -> None:
            # Drawing the same controls again would take the cursor from under the user's hand.
            now = controls()
            with reactive.isolate():
                if now != shown():
                    shown.set(now)

        def draw() -> TagList:
            now = shown()
            with reactive.isolate():
                made = [(each.advanced, control(key, each, self._answer(key, each))) for key, each in now.items()]
                changed = any(
                    each.advanced and self._answer(key, each) != each.settle(each.default) for key, each in now.items()
                )
            rest = [tag for advanced, tag in made if advanced]
            folded = ui.tags.details(ui.tags.summary(more), *rest, open=changed, id=f"{id}_more") if rest else None
            return TagList(*(tag for advanced, tag in made if not advanced), folded)

        fill(session, id, draw, always=True)

    def _answer(self, key: str, each: Field) -> Any:
        return each.settle(self._store.read(key, each))

    def by_control(self) -> dict[str, Any]:
        return {key: self._answer(key, each) for key, each in self._controls().items()}

    def edit(self, key: str, raw: Any) -> None:
        """Take what the user did to a control, if it is one of these."""
        if (each := self._controls().get(key)) and (value := each.settle(raw)) != self._answer(key, each):
            self._store.write(key, each, value)

    def __call__(self) -> dict[str, Any]:
        """The answers, by field."""
        return {each.name: self._answer(key, each) for key, each in self._controls().items()}

    def __getitem__(self, name: str) -> Any:
        """One answer, which does not make its reader depend on the others."""
        return next(self._answer(key, each) for key, each in self._controls().items() if each.name == name)


def connect(session: Session, forms: Sequence[Form]) -> None:
    """Pass the page's edits to the forms in the order they were made, and the forms' answers back to the page."""
    taken = reactive.value(0)

    @reactive.effect(priority=2)
    @reactive.event(session.input.edits)
    def _take() -> None:
        for serial, key, value in session.input.edits():
            if serial > taken():
                for form in forms:
                    form.edit(key, value)
                taken.set(serial)

    @reactive.effect(priority=-1)
    async def _show() -> None:
        values = {key: value for form in forms for key, value in form.by_control().items()}
        await session.send_custom_message("answers", {"taken": taken(), "values": values})
