"""One structure: its result and what to do, and below that one of several views."""

from typing import Any

import streamlit as st
from markupsafe import Markup

from dikewatch_dashboard import data, structure_basis, structure_records, what_if_view
from dikewatch_dashboard.alerts_page import acknowledgement, describe
from dikewatch_dashboard.overview_page import next_steps, show_beginning
from dikewatch_dashboard.parts import address, chart, choose_structure, heading, here, notice, show, tabs, tile
from dikewatch_dashboard.visitor import language
from dikewatch_models.arrays import probability_of
from dikewatch_service.alert_views import urgent_alerts
from dikewatch_service.presentation.language import capitalised
from dikewatch_service.presentation.markup import badge, bullets, joined, table, tag
from dikewatch_service.presentation.structure_charts import reliability_chart, states_chart
from dikewatch_service.presentation.variables import class_descriptions

View = dict[str, Any]


def show_page(shown: data.Results | None) -> None:
    if shown is None:
        show_beginning()
        return
    t = language()
    if "id" not in st.query_params:
        st.query_params["id"] = next(iter(shown.names))
    title, chooser = st.columns([2, 1], vertical_alignment="center")
    with chooser:
        chosen = choose_structure(shown.names, label_visibility="collapsed")
    if not (view := chosen and data.structure(shown, chosen)):
        return
    view["model"] = data.district().structures.get(view["id"])
    with title:
        show(tag("div.title", tag("h1", view["name"]), badge(t, view["status"])), _place(shown, view))
    show(_figures(shown, view))
    notes = sum(len(view.get(key, ())) for key in ("warnings", "not_assessed", "assumptions"))
    views = {
        "summary": (t("Summary"), _summary),
        "causes": (t("Causes"), structure_basis.show_causes),
        "learned": (t("Measurements"), structure_basis.show_measurements),
        "records": (t("Records and photos"), structure_records.show_records),
        "what-if": (t("What if"), what_if_view.show_what_if),
        "assumptions": (t("Assumptions ({count})", count=notes), structure_basis.show_assumptions),
    }
    offered = ("summary", "records") if view["status"] == "unknown" else views
    views[tabs("view", {key: views[key][0] for key in offered})][1](shown, view)


def _place(shown: data.Results, view: View) -> Markup:
    t, waterway = language(), data.district().file.waterways.get(view["waterway"])
    facts = [
        t.name(view["kind"]),
        (waterway and waterway.name) or view["waterway"],
        None if view["km"] is None else f"km {t.number(view['km'], '.10g')}",
        t("Priority {place} of {count}", place=t.number(view["priority"]), count=t.number(len(shown.names))),
    ]
    record = tag("a.name", t("Record an inspection or repair"), href=address("record", id=view["id"]))
    return tag("p.quiet", " · ".join(filter(None, facts)), " · ", record)


def _with_index(chance: float, beta: float) -> str:
    return f"{language().one_in(chance)} (β\xa0{language().number(beta, '.2f')})"


def _figures(shown: data.Results, view: View) -> Markup:
    t = language()
    if view["status"] == "unknown":
        return notice("bad", t.stored(f"No result: {view['problem']}"))
    limit, signal = (view["target"][key] for key in ("limit_beta", "signal_beta"))
    error = t("sampling error {share}", share=t.number(view["cov"], ".0%")) if view["cov"] >= 0.005 else ""
    tiles = [
        tile(
            t.one_in(view["pf_annual"], bound=view["is_upper_bound"]),
            t("Failure per year"),
            below=", ".join(filter(None, [f"β {t.number(view['beta'], '.2f')}", error])),
            kind=view["status"],
        ),
        tile(
            _with_index(float(probability_of(limit)), limit),
            t("Limit per year"),
            below=t("Signal from {chance}", chance=_with_index(float(probability_of(signal)), signal)),
        ),
    ]
    if stones := view.get("stone_displacement"):
        ships = t("{count} ships a year", count=t.number(stones["ships_per_year"]))
        tiles.append(tile(t.one_in(stones["pf_per_passage"]), t("A stone moves, per ship passage"), below=ships))
    elif view.get("fragility") or view["pf_at_todays_level"] is not None:
        level = view.get("todays_level_m")
        below = t("No current reading") if level is None else t("Level {level} m", level=t.number(level, ".2f"))
        tiles.append(tile(t.one_in(view["pf_at_todays_level"]), t("Failure at today's level"), below=below))
    if (service := view.get("serviceability")) and (chance := t.one_in(service["pf_annual"])):
        tiles.append(tile(chance, t("Serviceability lost, per year"), below=badge(t, service["status"])))
    if states := view["state_probabilities"]:
        state = max(states, key=states.get)
        below = t("with a probability of {share}", share=t.number(states[state], ".0%"))
        tiles.append(tile(state, t("Likeliest damage class"), below=below))
    if view["risk_per_year"] is not None:
        risk = t.money(view["risk_per_year"], shown.currency)
        tiles.append(tile(risk, t("Risk per year"), below=t("Probability times cost")))
    return tag("div.tiles", tiles)


def _summary(shown: data.Results, view: View) -> None:
    t = language()
    charts, words = st.columns([2, 1], gap="large")
    with words:
        today = str(view["as_of"].astimezone(t.zone).date())
        reason = tag("p.quiet", capitalised(t.stored(view["inspection_reason"])) + ".")
        show(heading(t("What to do next")), next_steps(view, today), reason, _alerts(view))
        structure_records.show_why_it_changed(shown, view)
        if warnings := view.get("warnings"):
            show(heading(t("Warnings")), [notice("doubt", t.stored(each)) for each in warnings])
        if left_out := view.get("not_assessed"):
            show(heading(t("Not assessed")), bullets(map(t.stored, left_out)))
        structure_records.offer_dossier(view["id"])
    with charts:
        _over_time(view)


def _alerts(view: View) -> Markup | None:
    t = language()
    with data.database().read() as session:
        alerts = urgent_alerts(session, "open", "acknowledged", structure=view["id"])
    waiting = tag("a", t("Not yet acknowledged"), href=address("alerts"))
    entries = [
        tag("div.entry", badge(t, each["level"]), describe(each), acknowledgement(each) or waiting) for each in alerts
    ]
    return joined([heading(t("Alerts")), entries]) if alerts else None


def _over_time(view: View) -> None:
    t, forecast = language(), view.get("forecast")
    spans = {"past": (t("Past only"), 0), "near": (t("Next 10 years"), 10), "all": (t("Whole forecast"), None)}
    span = asked if (asked := st.query_params.get("span", "")) in spans else "near"
    links = [
        tag("b", title) if key == span else tag("a", title, href=here(span=key)) for key, (title, _) in spans.items()
    ]
    show(
        heading(t("History and forecast"), t("Failure per year; higher on the chart is safer.")),
        tag("div.spans", links),
    )
    chart(reliability_chart(t, view, spans[span][1]), t("History and forecast"))
    if not forecast:
        return
    if (years := min(spans[span][1] or 999, len(forecast["pf_annual"]) - 1)) and forecast.get("pf_cumulative"):
        chance = t.one_in(forecast["pf_cumulative"][years - 1], bound=True)
        words = t(
            "Each year of the forecast assumes no failure before it. Within {years} years, without repairs: {chance}.",
            years=years,
            chance=chance,
        )
        show(tag("p.quiet", words))
    if view["state_probabilities"]:
        show(heading(t("Damage classes over time"), t("The probability of each class; the darker, the worse.")))
        chart(states_chart(t, view, spans[span][1]), t("Damage classes over time"))
        meanings = class_descriptions(t, view["model"]) if view["model"] else {}
        rows = [
            [tag("b", state), meanings.get(state), t.number(share, ".0%")]
            for state, share in view["state_probabilities"].items()
        ]
        show(table([t("Damage class"), t("Meaning"), t("Today")], rows, numbers=(2,)))
