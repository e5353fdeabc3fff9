"""One structure's charts. `view` is what `dossier_view` gives: a result with its history and records."""

import math
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd

from dikewatch_models.arrays import beta_of, probability_of
from dikewatch_service.assess.sensor_limits import Limit
from dikewatch_service.clock import YEAR
from dikewatch_service.presentation.figure import (
    BLUE,
    GREY,
    INK,
    add_level,
    add_mark,
    beta_axis,
    chance_axis,
    chart_label,
    new_figure,
    time_axis,
)
from dikewatch_service.presentation.language import Language
from dikewatch_service.presentation.markup import COLOURS

View = Mapping[str, Any]
_SOILS = ("#d9c79a", "#a8b58a", "#b89b7a", "#e6dcc0", "#8f9a86", "#c9ae8c", "#b9b2a6")
_HATCHES = ("", "/", ".", "\\", "x", "-", "+")


def _local(t: Language, times: Sequence[datetime]) -> list[datetime]:
    return [time.astimezone(t.zone).replace(tzinfo=None) for time in times]


def _beta_line(t: Language, times: Sequence[datetime], betas: Sequence[float | None]) -> dict[str, Any]:
    words = [
        "" if beta is None else f"{chart_label(t.one_in(float(probability_of(beta))))}, β {t.number(beta, '.2f')}"
        for beta in betas
    ]
    return {"x": _local(t, times), "y": list(betas), "text": words, "hovertemplate": "%{x}<br>%{text}<extra></extra>"}


def _with_targets(t: Language, target: Mapping[str, float], betas: Sequence[float | None]) -> Any:
    signal, limit = target["signal_beta"], target["limit_beta"]
    known = [signal, limit, *(beta for beta in betas if beta is not None)]
    low, high = min(known) - 0.5, max(known) + 0.4
    figure = new_figure(t, 380, xaxis=time_axis(t), yaxis=beta_axis(t, low - 0.1 * (high - low), high))
    band = {"type": "rect", "xref": "paper", "x0": 0, "x1": 1, "line_width": 0, "layer": "below"}
    figure.add_shape(y0=-40, y1=limit, fillcolor="rgba(179,38,30,.06)", **band)
    figure.add_shape(y0=limit, y1=signal, fillcolor="rgba(199,119,0,.08)", **band)
    add_level(figure, signal, t("Signal, β {beta}", beta=t.number(signal, ".2f")), "#9a5c00", dash="dash")
    add_level(figure, limit, t("Limit, β {beta}", beta=t.number(limit, ".2f")), COLOURS["limit"], below=True)
    return figure


def _ahead(view: View, values: Sequence[Any], years: int | None) -> tuple[list[datetime], list[Any]]:
    shown = list(values)[: None if years is None else years + 1]
    return [view["as_of"] + year * YEAR for year in range(len(shown))], shown


def reliability_chart(t: Language, view: View, years: int | None = None) -> Any:
    """Past results and the forecast against the two targets, with inspections, repairs and floods marked."""
    times, ahead = _ahead(view, (view.get("forecast") or {}).get("pf_annual", []), years)
    past, forecast = [each["beta"] for each in view["history"]], beta_of(ahead).tolist()
    figure = _with_targets(t, view["target"], [*past, *forecast])
    points = _beta_line(t, [each["time"] for each in view["history"]], past)
    figure.add_scatter(name=t("Results"), mode="lines+markers", line_color=BLUE, marker_size=5, **points)
    if len(ahead) > 1:
        # A year's figure assumes survival until then. Where that is unlikely, it must not look like a recovery.
        likely = 1 + int(np.searchsorted(view["forecast"]["pf_cumulative"], 0.5))
        for name, years_of, line in (
            (t("Forecast without repairs"), slice(likely), {"color": BLUE, "dash": "dash"}),
            (
                t("Only if it has not failed, which is unlikely"),
                slice(likely - 1, None),
                {"color": GREY, "dash": "dot"},
            ),
        ):
            if len(times[years_of]) > 1:
                points = _beta_line(t, times[years_of], forecast[years_of])
                figure.add_scatter(name=name, mode="lines", line=line, **points)
        add_mark(figure, _local(t, times)[0], t("today"))
    low, high = figure.layout.yaxis.range
    marks = {
        t("Inspection"): ("circle-open", INK, [(each["time"], each["state"]) for each in view["inspections"]]),
        t("Repair"): ("diamond", INK, [(each["time"], t.name(each["measure"])) for each in view["repairs"]]),
        t("Flood"): (
            "triangle-down",
            "#2b8fd0",
            [(time, "" if level is None else f"{t.number(level, '.2f')} m") for time, level in view["floods"]],
        ),
    }
    for row, (name, (symbol, colour, events)) in enumerate(marks.items()):
        if events:
            figure.add_scatter(
                x=_local(t, [time for time, _ in events]),
                y=[low + (0.03 + 0.04 * row) * (high - low)] * len(events),
                text=[chart_label(text) for _, text in events],
                name=name,
                mode="markers",
                marker={"symbol": symbol, "color": colour, "size": 9},
                hovertemplate=name + ", %{x}<br>%{text}<extra></extra>",
            )
    return figure


def outlook_chart(t: Language, view: View, target: Mapping[str, float], lines: Mapping[str, Sequence[float]]) -> Any:
    """Forecasts of beta by their names, against the targets."""
    figure = _with_targets(t, target, [beta for betas in lines.values() for beta in betas])
    for (name, betas), line in zip(lines.items(), ({"color": BLUE}, {"color": GREY, "dash": "dash"}), strict=False):
        figure.add_scatter(name=name, mode="lines", line=line, **_beta_line(t, *_ahead(view, betas, None)))
    return figure


def states_chart(t: Language, view: View, years: int | None = None) -> Any:
    """The damage classes' probabilities in past results and in the years ahead."""
    states = view["forecast"]["state_probabilities"]
    past = [each for each in view["history"] if each["time"] < view["as_of"] and each["states"].keys() == states.keys()]
    figure = new_figure(t, 300, xaxis=time_axis(t), yaxis={"tickformat": ".0%", "range": [0, 1]}, hovermode="x unified")
    for place, (state, forecast) in enumerate(states.items()):
        times, ahead = _ahead(view, forecast, years)
        colour = f"hsl(205, 45%, {92 - 72 * place / max(len(states) - 1, 1):.0f}%)"
        figure.add_scatter(
            x=_local(t, [*(each["time"] for each in past), *times]),
            y=[*(each["states"][state] for each in past), *ahead],
            name=chart_label(state),
            mode="lines",
            stackgroup="all",
            fillcolor=colour,
            line={"color": "white", "width": 1},
            hovertemplate="%{y:.0%}",
        )
    add_mark(figure, _local(t, [view["as_of"]])[0], t("today"))
    return figure


def fragility_chart(t: Language, view: View) -> Any:
    """The probability given the water level, over the levels at which it rises, with today's level."""
    levels, chances = view["fragility"]["level_m"], view["fragility"]["probability"]
    today = view.get("todays_level_m")
    rising = [level for level, each in zip(levels, chances, strict=True) if 1e-8 < each < 0.99] or levels
    shown = [*rising, *([] if today is None else [today])]
    xaxis = {"title": t("Water level (m)"), "range": [min(shown) - 0.5, max(shown) + 0.5]}
    figure = new_figure(t, xaxis=xaxis, yaxis=chance_axis(t, -8))
    words = [chart_label(t.one_in(each)) for each in chances]
    hover = "%{x:.2f} m: %{text}<extra></extra>"
    figure.add_scatter(x=levels, y=chances, text=words, mode="lines", line_color=BLUE, hovertemplate=hover)
    if today is not None:
        add_mark(figure, today, t("today, {level} m", level=t.number(today, ".2f")))
    return figure


def cross_section_chart(t: Language, section: View) -> Any:
    """The soils, the phreatic line and the slip surface, to scale."""
    heights = [z for layer in section["layers"] for _, z in layer["outline"]]
    yaxis = {"scaleanchor": "x", "constrain": "domain", "range": [min(heights), max(heights) + 1]}
    width = np.ptp([x for layer in section["layers"] for x, _ in layer["outline"]])
    height = int(np.clip(130 + 620 * (np.ptp(heights) + 1) / width, 200, 420))
    figure = new_figure(t, height, xaxis={"title": t("Distance (m)"), "constrain": "domain"}, yaxis=yaxis)
    figure.update_yaxes(title=t("Height (m)"))
    soils: list[str] = []
    for layer in section["layers"]:
        is_new = layer["soil"] not in soils
        soils += [layer["soil"]] * is_new
        place, (x, z) = soils.index(layer["soil"]) % len(_SOILS), np.transpose(layer["outline"])
        hatch = {"shape": _HATCHES[place], "bgcolor": _SOILS[place], "fgcolor": "#6f6552", "solidity": 0.08}
        style = {"fill": "toself", "fillcolor": _SOILS[place], "fillpattern": hatch, "mode": "none"}
        figure.add_scatter(x=x, y=z, name=chart_label(t.name(layer["soil"])), showlegend=is_new, **style)
    for key, name, line in (
        ("water_line", t("Phreatic line"), {"color": "#1976c5", "dash": "dash"}),
        ("slip_surface", t("Slip surface"), {"color": COLOURS["limit"], "width": 3}),
    ):
        if section.get(key):
            x, z = np.transpose(section[key])
            figure.add_scatter(x=x, y=z, name=name, mode="lines", line=line)
    return figure


def fn_chart(t: Language, consequences: View) -> Any:
    """The yearly probability of N or more deaths, with the line of what is tolerable."""
    curves = {name: each["fn_curve"] for name, each in consequences["methods"].items() if each["fn_curve"]["deaths"]}
    deaths = [count for curve in curves.values() for count in curve["deaths"]] or [1.0]
    chances = [chance for curve in curves.values() for chance in curve["per_year"] if chance > 0] or [1e-6]
    fewest, most = min(0.5, min(deaths) / 2), max(1000.0, 2 * max(deaths))
    lowest = min(math.floor(math.log10(min(chances))) - 1, -7)
    xaxis = {"title": t("Added deaths, N or more"), "type": "log", "dtick": 1}
    figure = new_figure(t, xaxis=xaxis, yaxis=chance_axis(t, lowest, max(math.ceil(math.log10(max(chances))), -2)))
    for (name, curve), dash in zip(curves.items(), ("solid", "dot", "dashdot"), strict=False):
        x, y = [fewest, *curve["deaths"], curve["deaths"][-1]], [curve["per_year"][0], *curve["per_year"], 1e-15]
        line = {"color": BLUE, "dash": dash, "shape": "vh"}
        figure.add_scatter(x=x, y=y, name=name.capitalize(), mode="lines", line=line)
    limit = consequences["lines"][consequences["tolerability"]]
    style = {"name": t("Limit of the tolerable"), "mode": "lines", "line": {"color": COLOURS["limit"], "dash": "dash"}}
    figure.add_scatter(x=[fewest, most], y=[limit / fewest, limit / most], **style)
    return figure


def sensor_chart(
    t: Language, daily: "pd.Series[float]", limits: Sequence[View], stated: Sequence[Limit], *, for_today: bool = False
) -> Any:
    """A sensor's daily means, with the readings at which its structure reaches a target.

    Those that hold for today's water level only are drawn at the right end, not across the past.
    """
    figure = new_figure(t, 300, xaxis=time_axis(t), yaxis={"title": t("Daily mean")})
    line = {"color": BLUE, "width": 1.3}
    figure.add_scatter(x=daily.index, y=daily.to_numpy(), mode="lines+markers", marker_size=2, line=line, name="")
    for each in limits:
        is_alarm, reading = each["level"] == "alarm", t.number(each["reading"], ".6g")
        side = t("above {value}", value=reading) if each["direction"] == "above" else t("below {value}", value=reading)
        text = f"{t('Alarm') if is_alarm else t('Warning')} {side}"
        colour, dash = (COLOURS["limit"], "solid") if is_alarm else ("#9a5c00", "dash")
        below = is_alarm != (each["direction"] == "above")
        add_level(figure, each["reading"], text, colour, dash=dash, below=below, start=0.9 * for_today)
    if limits and for_today:
        figure.update_xaxes(range=[daily.index[0], daily.index[-1] + 0.11 * (daily.index[-1] - daily.index[0])])
    for own in stated:
        is_alarm, value = own.name == "alarm", t.number(own.value, ".6g")
        text = t("Stated alarm {value}", value=value) if is_alarm else t("Stated warning {value}", value=value)
        add_level(figure, own.value, text, INK, dash="dot", below=is_alarm != (own.direction == "above"))
    return figure
