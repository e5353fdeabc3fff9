"""Users' text stays text: Streamlit reads Markdown in nearly every label, and Plotly reads HTML."""

import html
import re
from datetime import datetime
from typing import Any
from zoneinfo import ZoneInfo

from dikewatch_service.wording import STATUS_WORDS

_SYMBOLS = {"limit": "■", "unknown": "?", "signal": "▲", "warning": "◆", "ok": "●"}
_COLOURS = {"limit": "red", "unknown": "violet", "signal": "orange", "warning": "gray", "ok": "green"}


def literal(text: str) -> str:
    """Return Markdown that shows the text letter for letter."""
    escaped = re.sub(r"([!-/:-@\[-`{-~])", r"\\\1", " ".join(text.split()))
    # Links, icons and arrows are made after the escapes are gone; an invisible joiner breaks their patterns.
    return re.sub(r"(\\[:@]|www|\\[-<](?=\\[->])|\\[<>~](?=\\=))", "\\1\u2060", escaped)


def chart_label(text: str) -> str:
    return html.escape(text, quote=False)


def status_text(level: str) -> str:
    """Return a status with a shape, so that it never rests on colour alone."""
    return f"{_SYMBOLS[level]} {STATUS_WORDS.get(level, level.capitalize())}"


def status_badge(level: str) -> str:
    return f":{_COLOURS[level]}-badge[{status_text(level)}]"


def local_time(iso: str, status: dict[str, Any]) -> str:
    return f"{datetime.fromisoformat(iso).astimezone(ZoneInfo(status['district']['timezone'])):%Y-%m-%d %H:%M}"
