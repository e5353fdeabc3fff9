"""What the pages are built from.

Streamlit reads Markdown in nearly every label. So users' text never goes into one: it is shown as escaped HTML.
The address holds what a page shows, so that every view has a link and the browser's back button works.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any
from urllib.parse import urlencode

import streamlit as st
from markupsafe import Markup

from dikewatch_dashboard import visitor
from dikewatch_dashboard.visitor import language
from dikewatch_models.errors import ModelError
from dikewatch_service.errors import InputError
from dikewatch_service.presentation.language import capitalised
from dikewatch_service.presentation.markup import joined, tag


def show(*content: Any) -> None:
    if text := joined(content):
        st.html(str(tag("div.dw", text)))


def heading(text: str, explanation: str | None = None) -> Markup:
    return joined([tag("h2", text), tag("p.quiet", explanation) if explanation else None])


def notice(kind: str, *content: Any) -> Markup:
    """Return a box of the kind `good`, `plain`, `doubt` or `bad`."""
    return tag(f"div.notice.{kind}", *content, role="alert" if kind == "bad" else "status")


def small(*content: Any) -> Markup:
    return tag("span.small", *content)


def tile(value: Any, label: Any, *, below: Any = None, to: str | None = None, kind: str = "plain") -> Markup:
    content = tag("span.label", label), tag("span.value", value), small(below) if below else None
    return tag(f"a.tile.{kind}", *content, href=to) if to else tag(f"div.tile.{kind}", *content)


def address(page: str, /, **query: Any) -> str:
    given = {key: value for key, value in {"lang": st.query_params.get("lang"), **query}.items() if value}
    return f"./{page}" + (f"?{urlencode(given)}" if given else "")


def here(**changed: Any) -> str:
    """Return this page's address with some of its parameters changed."""
    return address(st.session_state["page"], **{**st.query_params.to_dict(), "rows": None, **changed})


def structure_link(identifier: str, name: str) -> Markup:
    return tag("a.name", name, href=address("structure", id=identifier))


def tabs(parameter: str, titles: Mapping[str, str]) -> str:
    """Show links to a page's views, and return the chosen one."""
    chosen = st.query_params.get(parameter, "")
    chosen = chosen if chosen in titles else next(iter(titles))
    links = [
        tag("a", title, href=here(**{parameter: key}), aria_current="true" if key == chosen else None)
        for key, title in titles.items()
    ]
    show(tag("nav.tabs", links))
    return chosen


def paged(count: int, size: int) -> tuple[slice, Markup | None]:
    """Return the rows to show, and the links to the others."""
    t, last, asked = language(), max(math.ceil(count / size), 1), st.query_params.get("rows", "")
    page = min(max(int(asked), 1), last) if asked.isdecimal() and len(asked) < 9 else 1
    rows = slice((page - 1) * size, min(page * size, count))
    place = t("{first} to {last} of {count}", first=rows.start + 1, last=rows.stop, count=t.number(count))
    links = [
        tag("a", t("Previous"), href=here(rows=page - 1)) if page > 1 else None,
        tag("span", place),
        tag("a", t("Next"), href=here(rows=page + 1)) if page < last else None,
    ]
    return rows, tag("nav.pager", links) if last > 1 else None


def in_address(parameter: str, value: Any) -> dict[str, Any]:
    """Return the arguments that tie a widget to a parameter of the address, whose checked value is given."""
    key = f"address-{parameter}-{language().code}"
    st.session_state[key] = value

    def write() -> None:
        st.query_params.pop("rows", None)
        if st.session_state[key]:
            st.query_params[parameter] = st.session_state[key]
        else:
            st.query_params.pop(parameter, None)

    return {"key": key, "on_change": write}


def choose(label: str, parameter: str, options: Mapping[str, str], placeholder: str, **more: Any) -> str | None:
    """Show a list to choose from, tied to the address. Its entries are plain text."""
    asked = st.query_params.get(parameter)
    tied = in_address(parameter, asked if asked in options else None)
    words: Callable[[str], str] = options.__getitem__
    chosen: str | None = st.selectbox(label, options, None, words, placeholder=placeholder, **tied, **more)
    return chosen


def choose_structure(names: Mapping[str, str], **more: Any) -> str | None:
    t, asked = language(), st.query_params.get("id")
    options = {key: name if key == name else f"{name} ({key})" for key, name in names.items()}
    chosen = choose(t("Structure"), "id", options, t("Type a name or an id"), **more)
    if asked and not chosen:
        show(notice("doubt", t("There is no structure {id}.", id=asked)))
    return chosen


def chart(figure: Any, description: str) -> None:
    st.plotly_chart(figure, theme=None, config={"displayModeBar": False}, alt=description)


def structures_chart(figure: Any, description: str, key: str, *, zooms: bool = False) -> None:
    """Show a chart on which a click opens the structure."""
    config = {"displayModeBar": zooms, "modeBarButtons": [["zoomIn2d", "zoomOut2d", "pan2d"]], "displaylogo": False}
    event = st.plotly_chart(
        figure, theme=None, config=config, on_select="rerun", selection_mode="points", key=key, alt=description
    )
    for point in event["selection"]["points"]:
        if identifier := point.get("customdata"):
            query = {"id": identifier, **{key: value for key, value in st.query_params.items() if key == "lang"}}
            st.switch_page(st.session_state["pages"]["structure"], query_params=query)


@contextmanager
def refusals() -> Iterator[None]:
    """Show what the service refuses, in place of the rest of the block."""
    try:
        yield
    except (InputError, ModelError) as error:
        show(notice("bad", capitalised(language().stored(str(error)))))


def lacks_role(action: str) -> bool:
    """Say so if the user may not do this. The service checks again when it is done."""
    if lacks := not visitor.writer().may(action):
        show(notice("plain", language()("Your role does not allow changes here.")))
    return lacks


def ask_for_name(**more: Any) -> None:
    """Without a login, let the user say under which name their entries are stored."""
    if not visitor.settings().login:
        name = st.text_input(language()("Your name"), visitor.writer().name, max_chars=80, key="name", **more)
        st.session_state["author"] = name
