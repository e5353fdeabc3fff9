"""What all charts share."""

import html
import math
from typing import Any

import plotly.graph_objects as go

from dikewatch_models.arrays import beta_of
from dikewatch_service.presentation.language import Language

BLUE, GREY, INK = "#1f5f8b", "#6b7884", "#1c2833"
MARKERS = {"limit": "square", "unknown": "x", "signal": "triangle-up", "ok": "circle"}
AXIS = {"automargin": True, "gridcolor": "#e8ecef", "zeroline": False, "fixedrange": True, "title": {"standoff": 8}}


def chart_label(text: str) -> str:
    """Return text that Plotly, which reads some HTML and TeX, shows letter for letter."""
    return html.escape(text, quote=False).replace("$", "&#36;").replace("%{", "%&#123;")


def new_figure(t: Language, height: int = 340, **layout: Any) -> Any:
    defaults = {
        "template": {"layout": {"xaxis": AXIS, "yaxis": AXIS}},
        "height": height,
        "margin": {"l": 4, "r": 12, "t": 12, "b": 4},
        "font": {"family": "Source Sans, Source Sans Pro, sans-serif", "size": 13, "color": INK},
        "legend": {"orientation": "h", "y": 1.01, "yanchor": "bottom", "x": 0, "traceorder": "normal"},
        "separators": ",." if t.code == "de" else ".,",
        "plot_bgcolor": "white",
        "paper_bgcolor": "white",
        "hoverlabel": {"bgcolor": "white", "align": "left"},
        "dragmode": False,  # a finger on a chart scrolls the page
    }
    return go.Figure(layout=defaults | layout)


def time_axis(t: Language) -> dict[str, Any]:
    """Return an axis whose dates need no month's name, which Plotly has in English only."""
    day, month = ("%d.%m.%Y", "%m/%Y") if t.code == "de" else ("%Y-%m-%d", "%Y-%m")
    stops = [([None, 86_400_000 * 27], day), ([86_400_000 * 27, "M11"], month), (["M11", None], "%Y")]
    return {"type": "date", "hoverformat": day, "tickformatstops": [{"dtickrange": r, "value": f} for r, f in stops]}


def beta_axis(t: Language, low: float, high: float) -> dict[str, Any]:
    """Return an axis in beta whose marks are round probabilities."""
    chances = [0.9, 0.5, *(10.0**-power for power in range(1, 10))]
    marks = [(float(beta_of(each)), each) for each in chances if low <= beta_of(each) <= high]
    marks = marks[:: math.ceil(len(marks) / 6) or 1]
    return {
        "range": [low, high],
        "tickvals": [beta for beta, _ in marks],
        "ticktext": [f"{chart_label(t.one_in(each))}<br>β {t.number(beta + 0.0, 'z.1f')}" for beta, each in marks],
    }


def chance_axis(t: Language, lowest_power: int, highest_power: int = 0) -> dict[str, Any]:
    """Return a logarithmic axis of probabilities in words."""
    step = math.ceil((highest_power - lowest_power) / 6)
    chances = [10.0**power for power in range(highest_power, max(lowest_power, -9) - 1, -step)]
    return {
        "type": "log",
        "range": [lowest_power - 0.2, highest_power + 0.2],
        "tickvals": chances,
        "ticktext": [chart_label(t.one_in(each)) for each in chances],
    }


def add_level(
    figure: Any, y: float, text: str, colour: str, *, below: bool = False, dash: str = "solid", start: float = 0
) -> None:
    """Add a labelled line from this share of the chart's width to its right end."""
    line = {"color": colour, "width": 1.5, "dash": dash}
    figure.add_shape(type="line", xref="paper", x0=start, x1=1, y0=y, y1=y, line=line)
    place = {"xref": "paper", "x": 1, "xanchor": "right", "y": y, "yanchor": "top" if below else "bottom"}
    figure.add_annotation(text=text, showarrow=False, font_color=colour, bgcolor="rgba(255,255,255,.6)", **place)


def add_mark(figure: Any, x: Any, text: str) -> None:
    """Add a labelled upright line."""
    figure.add_shape(type="line", yref="paper", x0=x, x1=x, y0=0, y1=1, line={"color": GREY, "width": 1, "dash": "dot"})
    place = {"x": x, "xanchor": "left", "yref": "paper", "y": 1, "yanchor": "top"}
    figure.add_annotation(text=text, showarrow=False, bgcolor="rgba(255,255,255,.7)", **place)
