"""Charts of the whole district. `rows` is what `result_table` gives, with `waterway_name` added."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from dikewatch_models.arrays import FloatArray
from dikewatch_service.presentation.figure import BLUE, GREY, INK, MARKERS, add_mark, chart_label, new_figure
from dikewatch_service.presentation.language import Language
from dikewatch_service.presentation.markup import COLOURS

MOST_STRIPS = 8
_PLACES_ON_A_STRIP, _PLACES_ACROSS_THE_MAP = 150, 70
_MARGINS = (-1.0, 2.5)  # of beta above the limit; what lies beyond is drawn at the edge
_URGENCY = {"limit": 0, "unknown": 1, "signal": 2, "ok": 3}
_EQUATOR_KM = 40_075.017


def _worst_first(rows: pd.DataFrame) -> pd.DataFrame:
    ranked = rows.assign(urgency=rows["status"].map(_URGENCY), margin=rows["beta"] - rows["limit_beta"])
    return ranked.sort_values(["urgency", "margin"], kind="stable")


def _add_structures(t: Language, figure: Any, rows: pd.DataFrame, *, legend: bool = False, **axes: str) -> None:
    for status in reversed(_URGENCY):  # the worst are drawn last, on top
        if len(own := rows[rows["status"] == status]):
            words = [
                f"<b>{chart_label(name)}</b><br>{t.status(status)}"
                + ("" if status == "unknown" else f", {chart_label(t('{chance} per year', chance=t.one_in(chance)))}")
                for name, chance in zip(own["name"], own["pf_annual"], strict=True)
            ]
            figure.add_scatter(
                x=own["x"].tolist(),
                y=own["y"].tolist(),
                customdata=own["id"].tolist(),
                hovertext=words,
                hoverinfo="text",
                name=t.status(status),
                showlegend=legend,
                mode="markers",
                marker={"symbol": MARKERS[status], "color": COLOURS[status], "size": 7 if status == "ok" else 11},
                **axes,
            )


def strip_chart(t: Language, rows: pd.DataFrame) -> Any:
    """One strip per waterway, those with the worst structures first. Of close neighbours the worst is drawn."""
    ranked = _worst_first(rows.dropna(subset=["waterway", "km"]))
    waterways = list(dict.fromkeys(ranked["waterway"]))[:MOST_STRIPS]
    figure = new_figure(t, 106 * len(waterways), margin={"l": 4, "r": 8, "t": 4, "b": 0}, showlegend=False)
    for place, waterway in enumerate(waterways):
        own, number = ranked[ranked["waterway"] == waterway], str(place + 1) if place else ""
        low, span = own["km"].min(), max(own["km"].max() - own["km"].min(), 0.5)
        if len(own) > _PLACES_ON_A_STRIP:
            own = own[~((own["km"] - low) / span * _PLACES_ON_A_STRIP).round().duplicated()]
        top, height = 1 - place / len(waterways), 1 / len(waterways)
        figure.layout[f"xaxis{number}"] = {
            "anchor": f"y{number}",
            "range": [low - 0.03 * span, low + 1.03 * span],
            "tickprefix": "km ",
            "nticks": 7,
            "showgrid": False,
            "showline": True,
            "linecolor": "#c5cdd4",
            "tickfont": {"size": 11, "color": GREY},
        }
        figure.layout[f"yaxis{number}"] = {
            "anchor": f"x{number}",
            "domain": [max(top - 0.72 * height, 0), top - 0.17 * height],
            "range": [_MARGINS[0] - 0.6, _MARGINS[1] + 0.5],
            "tickvals": [0],
            "ticktext": [t("Limit")],
            "gridcolor": "#dd9d99",
            "tickfont": {"size": 11, "color": COLOURS["limit"]},
        }
        title = f"<b>{chart_label(own['waterway_name'].iloc[0])}</b>"
        corner = {"xref": "paper", "yref": "paper", "x": 0, "y": top, "xanchor": "left", "yanchor": "top"}
        figure.add_annotation(text=title, showarrow=False, **corner)
        placed = own.assign(x=own["km"], y=own["margin"].clip(*_MARGINS).fillna(0))
        _add_structures(t, figure, placed, xaxis=f"x{number}", yaxis=f"y{number}")
    return figure


def web_mercator(longitude: Any, latitude: Any) -> tuple[FloatArray, FloatArray]:
    """Return x to the east and y to the south, each from 0 to 1 over the world, as map tiles are numbered."""
    north = np.radians(np.clip(latitude, -85, 85))
    return np.asarray(longitude) / 360 + 0.5, 0.5 - np.arcsinh(np.tan(np.asarray(north))) / (2 * math.pi)


def map_chart(t: Language, rows: pd.DataFrame, height: int, *, tiles: str | None = None, attribution: str = "") -> Any:
    """The structures with `longitude` and `latitude`, joined along their waterways. It needs no tile server."""
    x, y = web_mercator(rows["longitude"], rows["latitude"])
    rows, km = rows.assign(x=x, y=y), 1 / (_EQUATOR_KM * math.cos(math.radians(rows["latitude"].mean())))
    middle, half = ((x.min() + x.max()) / 2, (y.min() + y.max()) / 2), 0.6 * max(np.ptp(x), np.ptp(y), km)
    figure = new_figure(
        t,
        height,
        xaxis={"visible": False, "range": [middle[0] - half, middle[0] + half], "fixedrange": False},
        yaxis={
            "visible": False,
            "range": [middle[1] + half, middle[1] - half],
            "fixedrange": False,
            "scaleanchor": "x",
        },
        plot_bgcolor="#f4f6f8",
        margin={"l": 0, "r": 0, "t": 4, "b": 0},
    )
    for _, own in rows.dropna(subset=["waterway", "km"]).sort_values("km").groupby("waterway"):
        own = own.iloc[:: math.ceil(len(own) / 400)]
        style = {"mode": "lines", "line": {"color": "#a9cbe4", "width": 5}, "hoverinfo": "skip", "showlegend": False}
        figure.add_scatter(x=own["x"].tolist(), y=own["y"].tolist(), **style)
        if rows["waterway"].nunique() <= 2 * MOST_STRIPS:
            spot, name = own.iloc[len(own) // 2], chart_label(own["waterway_name"].iloc[0])
            figure.add_annotation(
                x=spot["x"],
                y=spot["y"],
                text=name,
                yshift=22,
                bgcolor="rgba(244,246,248,.7)",
                showarrow=False,
                font_color=BLUE,
            )
    ranked = _worst_first(rows)
    if len(ranked) > 5 * _PLACES_ACROSS_THE_MAP:
        ranked = ranked[~(ranked[["x", "y"]] / half * _PLACES_ACROSS_THE_MAP / 2).round().duplicated()]
    _add_structures(t, figure, ranked, legend=True)
    bar_km = 10.0 ** math.floor(math.log10(half / km))
    left, bottom = middle[0] - 0.9 * half, middle[1] + 0.93 * half
    figure.add_shape(type="line", x0=left, x1=left + bar_km * km, y0=bottom, y1=bottom, line={"color": INK, "width": 2})
    scale = f"{t.number(bar_km, 'g')} km"
    figure.add_annotation(x=left, y=bottom, text=scale, xanchor="left", yanchor="bottom", showarrow=False)
    if tiles:
        figure.layout.images = _tiles(tiles, middle, half)
        corner = {"xref": "paper", "yref": "paper", "x": 1, "y": 0, "xanchor": "right", "yanchor": "bottom"}
        figure.add_annotation(text=chart_label(attribution) or " ", showarrow=False, bgcolor="white", **corner)
    return figure


def _tiles(template: str, middle: tuple[float, float], half: float) -> list[dict[str, Any]]:
    zoom = int(np.clip(math.floor(math.log2(1.5 / half)), 0, 18))
    count = 2**zoom
    columns, lines = (
        range(max(int((at - 1.5 * half) * count), 0), min(int((at + 1.5 * half) * count) + 1, count)) for at in middle
    )
    return [
        {
            "source": template.replace("{z}", str(zoom)).replace("{x}", str(column)).replace("{y}", str(line)),
            **{
                "xref": "x",
                "yref": "y",
                "x": column / count,
                "y": line / count,
                "sizex": 1 / count,
                "sizey": 1 / count,
            },
            **{"sizing": "stretch", "layer": "below", "opacity": 0.75},
        }
        for column in columns
        for line in lines
    ]


def budget_chart(t: Language, curve: Sequence[Mapping[str, Any]], plan: Mapping[str, Any]) -> Any:
    """The risk that remains at each yearly budget, with the chosen one marked."""
    currency = chart_label(plan["currency"])
    figure = new_figure(
        t,
        320,
        xaxis={"title": t("Budget per year ({currency})", currency=currency), "tickformat": ",.0f", "nticks": 5},
        yaxis={"title": t("Risk that remains ({currency})", currency=currency), "tickformat": ",.0f"},
    )
    chosen = max(each["cost"] for each in plan["years"]) if plan["budget"] is None else plan["budget"]
    points = sorted(
        {**{each["budget"]: each["risk_remaining"] for each in curve}, chosen: plan["risk_remaining"]}.items()
    )
    hover = {"hovertemplate": "%{x:,.0f}: %{y:,.0f}<extra></extra>", "showlegend": False}
    figure.add_scatter(x=[x for x, _ in points], y=[y for _, y in points], line_color=BLUE, **hover)
    figure.add_scatter(x=[chosen], y=[plan["risk_remaining"]], marker={"size": 13, "color": INK}, **hover)
    add_mark(figure, chosen, t("chosen"))
    return figure.update_yaxes(rangemode="tozero")


def gauge_chart(t: Language, gauge: Mapping[str, Any]) -> Any:
    """Return levels with their intervals, and the observed floods at Gringorten's plotting positions."""
    levels, maxima = gauge["return_levels"], gauge["annual_maxima_m"]
    years = [each["years"] for each in levels]
    xaxis = {"title": t("Return period (years)"), "type": "log", "dtick": 1}
    figure = new_figure(t, xaxis=xaxis, yaxis={"title": t("Water level (m)")})
    figure.add_scatter(
        x=[*years, *years[::-1]],
        y=[*(each["lower"] for each in levels), *(each["upper"] for each in levels[::-1])],
        name=t("90 % interval"),
        **{"fill": "toself", "fillcolor": "rgba(31,95,139,.14)", "mode": "none", "hoverinfo": "skip"},
    )
    figure.add_scatter(x=years, y=[each["level"] for each in levels], name=t("Fitted"), line_color=BLUE)
    if any(each["assessed"] != each["level"] for each in levels):
        used, line = [each["assessed"] for each in levels], {"color": INK, "dash": "dash"}
        figure.add_scatter(x=years, y=used, name=t("Used in the assessment"), line=line)
    ranked = sorted(maxima.items(), key=lambda each: -each[1])
    figure.add_scatter(
        x=[(len(ranked) + 0.12) / (rank + 0.56) for rank in range(len(ranked))],
        y=[level for _, level in ranked],
        text=[year for year, _ in ranked],
        name=t("Annual maxima"),
        mode="markers",
        marker={"color": INK, "symbol": "circle-open"},
        hovertemplate="%{text}: %{y:.2f} m<extra></extra>",
    )
    return figure


def calibration_chart(t: Language, scores: Mapping[str, Any]) -> Any:
    """For each forecaster, how often a worse class came against how likely it was said to be."""
    axis = {"tickformat": ".0%", "range": [-0.02, 1.02]}
    figure = new_figure(
        t, 380, xaxis={"title": t("Forecast chance of a worse class"), **axis}, yaxis={"title": t("Seen"), **axis}
    )
    figure.add_scatter(x=[0, 1], y=[0, 1], name=t("Perfect"), mode="lines", line={"color": GREY, "dash": "dot"})
    styles = ((BLUE, "circle"), ("#c77700", "square"), (GREY, "diamond"))
    for (name, each), (colour, symbol) in zip(scores.items(), styles, strict=False):
        bands = each["calibration"]
        total = sum(band["count"] for band in bands)
        figure.add_scatter(
            x=[band["forecast"] for band in bands],
            y=[band["observed"] for band in bands],
            text=[t("{count} inspections", count=band["count"]) for band in bands],
            name=t.name(name),
            mode="markers",
            marker={
                "color": colour,
                "symbol": symbol,
                "size": [5 + 20 * math.sqrt(band["count"] / total) for band in bands],
            },
        )
    return figure
