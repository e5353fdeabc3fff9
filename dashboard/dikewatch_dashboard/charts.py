"""The charts of a structure's page."""

from typing import Any

import plotly.graph_objects as go

from dikewatch_dashboard.text import chart_label
from dikewatch_models.arrays import beta_of
from dikewatch_service.clock import YEAR
from dikewatch_service.wording import one_in

_BLUE, _ORANGE, _RED = "#1f5f8b", "#c77700", "#b3261e"


def _figure(**axes: Any) -> Any:
    legend = {"orientation": "h", "y": 1.12, "traceorder": "normal"}
    return go.Figure(layout={"height": 340, "margin": {"l": 0, "r": 0, "t": 30, "b": 0}, "legend": legend, **axes})


def _years_ahead(view: dict[str, Any]) -> list[Any]:
    return [view["as_of"] + year * YEAR for year in range(len(view["forecast"]["pf_annual"]))]


def reliability_chart(view: dict[str, Any]) -> Any:
    """Past results and the forecast against the two targets, with the repairs marked."""
    figure = _figure(yaxis={"title": "Beta per year (higher is safer)"})
    history, ahead = view["history"], view["forecast"]["pf_annual"]
    figure.add_scatter(
        x=history["time"], y=history["beta"], name="Past results", mode="lines+markers", line_color=_BLUE
    )
    figure.add_scatter(
        x=_years_ahead(view),
        y=beta_of(ahead),
        text=[f"{one_in(pf)} per year" for pf in ahead],
        name="Forecast without repairs",
        line={"color": _BLUE, "dash": "dash"},
    )
    for key, colour, side in (("signal", _ORANGE, "top"), ("limit", _RED, "bottom")):
        beta = view["target"][f"{key}_beta"]
        label = {"annotation_text": f"{key} {beta:.2f}", "annotation_position": f"{side} right"}
        figure.add_hline(y=beta, line={"color": colour, "width": 1.5}, **label)
    for time in view["repairs"]["time"]:
        figure.add_vline(x=time.timestamp() * 1000, line={"color": "gray", "dash": "dot"}, annotation_text="repair")
    return figure


def states_chart(view: dict[str, Any]) -> Any:
    """The damage states' probabilities in the years ahead."""
    figure = _figure(yaxis={"title": "Probability", "tickformat": ".0%", "range": [0, 1]})
    states = view["forecast"]["state_probabilities"]
    for place, (state, probability) in enumerate(states.items()):
        colour = f"hsl(205, 45%, {88 - 70 * place / (len(states) - 1):.0f}%)"
        style = {"stackgroup": "all", "fillcolor": colour, "line": {"color": "white", "width": 1}}
        figure.add_scatter(x=_years_ahead(view), y=probability, name=chart_label(state), **style)
    return figure


def fragility_chart(view: dict[str, Any]) -> Any:
    """The probability given the water level, over the levels at which it rises."""
    levels, probability = view["fragility"]["level_m"], view["fragility"]["probability"]
    today = view["todays_level_m"]
    rising = [level for level, each in zip(levels, probability, strict=True) if 1e-9 < each < 0.99] or levels
    shown = [*rising, *([] if today is None else [today])]
    figure = _figure(
        xaxis={"title": "Water level, m", "range": [min(shown) - 0.5, max(shown) + 0.5]},
        yaxis={"title": "Failure given the level", "type": "log", "range": [-8, 0.2], "exponentformat": "power"},
    )
    figure.add_scatter(x=levels, y=probability, mode="lines+markers", line_color=_BLUE)
    if today is not None:
        figure.add_vline(x=today, line={"color": "gray", "dash": "dot"}, annotation_text="today")
    return figure
