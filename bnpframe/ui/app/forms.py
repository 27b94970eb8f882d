"""Fields as controls on the page."""

import hashlib
from collections.abc import Callable, Sequence
from typing import Any

from htmltools import Tag, TagList
from shiny import Session, reactive, render, ui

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
        made = ui.input_selectize(
            id, label, dict(each.choices), selected=list(value), multiple=True, remove_button=False, options=options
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
    return ui.div(made, ui.div(each.help, class_="help") if each.help else None, class_="field")


class Form:
    """Controls that fill `ui.output_ui(id)`, and keep their values when their choices change or the page is reloaded.

    `fields` may be reactive. `scope` names what they belong to, so that two plugins' `sd` are different controls.
    """

    def __init__(
        self,
        session: Session,
        memory: dict[str, Any],
        id: str,
        fields: Callable[[], Sequence[Field]],
        scope: Callable[[], str] = str,
        more: str = "More options",
    ) -> None:
        self._session, self._memory = session, memory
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

        @reactive.effect
        def _remember() -> None:
            memory.update({key: session.input[key]() for key in controls() if session.input[key].is_set()})

        def draw() -> TagList:
            now = shown()
            with reactive.isolate():
                made = [(each.advanced, control(key, each, self._answer(key, each))) for key, each in now.items()]
                changed = any(
                    each.advanced and self._answer(key, each) != each.settle(each.default) for key, each in now.items()
                )
            rest = [tag for advanced, tag in made if advanced]
            folded = ui.tags.details(ui.tags.summary(more), *rest, open=changed) if rest else None
            return TagList(*(tag for advanced, tag in made if not advanced), folded)

        fill(session, id, draw, always=True)

    def _answer(self, key: str, each: Field) -> Any:
        value = self._session.input[key]
        return each.settle(value() if value.is_set() else self._memory.get(key, each.default))

    def __call__(self) -> dict[str, Any]:
        """The answers, by field."""
        return {each.name: self._answer(key, each) for key, each in self._controls().items()}

    def __getitem__(self, name: str) -> Any:
        """One answer, which does not make its reader depend on the others."""
        return next(self._answer(key, each) for key, each in self._controls().items() if each.name == name)
