"""Small pieces of HTML. Whatever is not Markup already is escaped, so users' text stays text."""

from collections.abc import Iterable, Sequence
from typing import Any

from markupsafe import Markup, escape

from dikewatch_service.presentation.language import Language

SYMBOLS = {"limit": "■", "unknown": "?", "signal": "▲", "warning": "◆", "ok": "●"}
COLOURS = {"limit": "#b3261e", "unknown": "#6b4fa0", "signal": "#c77700", "warning": "#5f6b76", "ok": "#2e7d4f"}


def tag(name: str, /, *content: Any, **attributes: Any) -> Markup:
    """Return an element; `tag("p.note.small", ...)` gives it classes. None is left out, and lists are joined."""
    name, *classes = name.split(".")
    given = {"class": " ".join(classes) or None, **{key.replace("_", "-"): each for key, each in attributes.items()}}
    written = "".join(f' {key}="{escape(value)}"' for key, value in given.items() if value is not None)
    return Markup(f"<{name}{written}>{joined(content)}</{name}>")


def joined(content: Iterable[Any]) -> Markup:
    return Markup("").join(joined(each) if isinstance(each, list) else each for each in content if each is not None)


def badge(t: Language, level: str) -> Markup:
    """Return a status as a word with a shape, so that it never rests on colour alone."""
    return tag(f"span.badge.{level}", tag("span", SYMBOLS[level], aria_hidden="true"), " ", t.status(level))


def table(headings: Sequence[str], rows: Iterable[Sequence[Any]], *, numbers: Sequence[int] = ()) -> Markup:
    """Return a table; `numbers` are the columns to set flush right. Each cell knows its heading, for narrow screens."""
    kinds = [".number" * (place in numbers) for place in range(len(headings))]
    head = tag("tr", [tag(f"th{kind}", heading, scope="col") for kind, heading in zip(kinds, headings, strict=True)])
    body = [
        tag(
            "tr",
            [
                tag(f"td{kind}", tag("div", cell) if cell not in (None, "") else None, data_heading=heading or None)
                for kind, heading, cell in zip(kinds, headings, row, strict=True)
            ],
        )
        for row in rows
    ]
    return tag("table.list" + ".wide" * (len(headings) > 3), tag("thead", head), tag("tbody", body))


def bullets(sentences: Iterable[Any]) -> Markup:
    return tag("ul.sentences", [tag("li", each) for each in sentences])
