"""The views of a structure that show what its result rests on."""

from collections.abc import Mapping
from typing import Any

import streamlit as st
from markupsafe import Markup

from dikewatch_dashboard import data
from dikewatch_dashboard.parts import chart, heading, notice, show, small, structure_link
from dikewatch_dashboard.structure_kinds import tables_of_the_kind
from dikewatch_dashboard.visitor import language
from dikewatch_service.assess.sensor_limits import stated_limits
from dikewatch_service.assess.structure import FAILURE_STATE_BRANCH
from dikewatch_service.history_views import sensor_days
from dikewatch_service.presentation import structure_charts as charts
from dikewatch_service.presentation.fault_tree import fault_tree
from dikewatch_service.presentation.markup import bullets, joined, table, tag
from dikewatch_service.presentation.variables import variable_label
from dikewatch_service.reports.phrases import Phrases

View = dict[str, Any]
_LEAST_SHARE = 0.005


def show_causes(shown: data.Results, view: View) -> None:
    if view["kind"] == "reach":
        _sections(shown, view)
        return
    left, right = st.columns([3, 2], gap="large")
    with left:
        _trees(view)
    with right:
        _loads(view)
        _risk_to_life(view)
        show(tables_of_the_kind(view))


def _trees(view: View) -> None:
    t, model = language(), view["model"]
    overlap = t("Branches overlap, so they add up to more than the whole. The events below them have no figure alone.")
    show(heading(t("Fault tree"), overlap), fault_tree(t, model and model.tree, view))
    if (service := view.get("serviceability")) and service["pf_annual"] is not None:
        show(heading(t.name("serviceability")), fault_tree(t, None, service, title=t("Serviceability lost")))
        show(bullets(map(t.stored, service["not_assessed"])))
    if section := view.get("cross_section"):
        level = t.number(section["level_m"], ".2f")
        words = t("The governing slip surface, at a water level of {level} m.", level=level)
        if factor := section.get("factor_of_safety"):
            words += " " + t("Factor of safety at median values: {factor}.", factor=t.number(factor, ".2f"))
        show(heading(t("Cross-section"), words))
        chart(charts.cross_section_chart(t, section), t("Cross-section"))


def _loads(view: View) -> None:
    t = language()
    if drivers := _drivers(view, view["drivers"]):
        words = t("Each variable's share of the uncertainty. Knowing the first ones better pays most.")
        if view["governing_branch"] == FAILURE_STATE_BRANCH:
            words = t("Growing damage governs here. These shares of the uncertainty concern the other branches only.")
        show(heading(t("What drives it"), words), drivers)
    if view["fragility"]:
        show(heading(t("Fragility"), t("Failure given the water level, in today's condition; not per year.")))
        chart(charts.fragility_chart(t, view), t("Fragility"))
    if stones := view.get("stone_displacement"):
        rows = [[t.name(name), t.one_in(chance)] for name, chance in stones["branches"].items()]
        show(heading(t("What moves the stones"), t("A displaced stone is damage, not yet failure.")))
        show(table([t("Load"), t("Per ship passage")], rows, numbers=(1,)))


def _risk_to_life(view: View) -> None:
    t = language()
    if (consequences := view.get("consequences")) and consequences["methods"]:
        within = all(each["tolerable"] for each in consequences["methods"].values())
        verdict = t("The curves lie below the limit.") if within else t("A curve lies above the limit.")
        meaning = t("The yearly probability that a failure adds N or more deaths.")
        show(heading(t("Risk to life (F-N chart)"), f"{meaning} {verdict}"))
        chart(charts.fn_chart(t, consequences), t("Risk to life (F-N chart)"))


def _sections(shown: data.Results, view: View) -> None:
    t = language()
    rows = [
        [
            structure_link(each["id"], shown.names.get(each["id"], each["id"])),
            t.number(each["length_m"]),
            t.one_in(each["pf_section"]),
        ]
        for each in view["sections"]
    ]
    show(
        heading(t("Sections"), t("The reach fails if any of its sections does.")),
        table([t("Section"), t("Length (m)"), t("Failure per year")], rows, numbers=(1, 2)),
    )


def _drivers(view: View, drivers: Mapping[str, float]) -> Markup | None:
    t = language()
    rows = [
        [
            variable_label(t, view["model"], name),
            t("too low") if alpha > 0 else t("too high"),
            tag("span.whole", tag("span.share", style=f"width: {6 * alpha**2:.2f}rem"), t.number(alpha**2, ".0%")),
        ]
        for name, alpha in drivers.items()
        if alpha**2 >= _LEAST_SHARE
    ]
    return table([t("Variable"), t("Fails when"), t("Share")], rows) if rows else None


def show_measurements(shown: data.Results, view: View) -> None:
    t = language()
    parts = [_priors(view), _past(view), _rates(view)]
    sensors = {name: each for name, each in data.district().file.sensors.items() if each.structure == view["id"]}
    if not (sensors or any(parts)):
        show(notice("plain", t("No sample, sensor or inspection has changed the stated values yet.")))
    show(parts[0], parts[1])
    for name, sensor in sensors.items():
        with data.database().read() as session:
            daily = sensor_days(session, data.district(), name, view["as_of"])
        thresholds = view.get("thresholds", {}).get(name) or {"limits": [], "remarks": [], "level_m": None}
        show(heading(t("Sensor: {name}", name=sensor.name or name), _trend(shown.run.details["sensors"].get(name))))
        if daily.empty:
            show(tag("p", t("No readings yet.")))
        else:
            for_today = thresholds["level_m"] is not None
            watched = thresholds["limits"] if thresholds.get("watched") else []
            figure = charts.sensor_chart(t, daily, watched, stated_limits(sensor), for_today=for_today)
            chart(figure, t("Daily mean"))
        show(tag("p.quiet", _threshold_meaning(thresholds)), bullets(map(t.stored, thresholds["remarks"])))
    show(parts[2])


def _threshold_meaning(thresholds: View) -> str:
    t = language()
    if not thresholds["limits"]:
        return ""
    if not thresholds["watched"]:
        return t("The computed thresholds rest today: the gauge is stale, or the water too low to tell.")
    words = [t("At the warning line the structure reaches its signal value, at the alarm line its limit.")]
    if thresholds["applies_to"] == "sustained reading":
        words.append(t("They hold for a lasting reading, not for a single one."))
    else:
        words.append(t("They hold for the mean of the yearly peaks, not for a single reading."))
    if thresholds["level_m"] is not None:
        level = t.number(thresholds["level_m"], ".2f")
        words.append(t("They move with the water, and are drawn for a level of {level} m.", level=level))
    return " ".join(words)


def _trend(trend: View | None) -> str | None:
    t = language()
    if not trend:
        return None
    drift = t("It drifts by {amount} a year.", amount=t.number(trend["drift_per_year"], "+.3g"))
    words = [drift if trend["drifts"] else t("No drift is evident.")]
    words += [
        t("It jumped by {size} on {day}.", size=t.number(each["size"], "+.3g"), day=t.day(each["date"]))
        for each in trend["jumps"]
    ]
    if trend["threshold_date"]:
        words.append(t("Its trend reaches the threshold on {day}.", day=t.day(trend["threshold_date"])))
    return " ".join(words)


def _priors(view: View) -> Markup | None:
    t = language()

    def moments(law: Mapping[str, float] | None) -> str:
        figures = Phrases(t.code)
        return f"{figures.mean(law['mean'], law['std'])} ± {figures.figure(law['std'], 3)}" if law else t.number(None)

    rows = [
        [
            variable_label(t, view["model"], name, with_unit=True),
            moments(each["prior"]),
            tag("b", moments(each["posterior"])),
            ", ".join(f"{t.name(own['source'])}: {t.number(own['count'])}" for own in each["sources"])
            or t.name("observations"),
        ]
        for name, each in view.get("updated_variables", {}).items()
    ]
    title = heading(t("Before and after the records"), t("Mean ± standard deviation."))
    headings = [t("Variable"), t("As stated (prior)"), t("With the records (posterior)"), t("Records")]
    return joined([title, table(headings, rows)]) if rows else None


def _past(view: View) -> Markup | None:
    t, evidence = language(), view.get("evidence")
    if not (evidence and evidence["records"]):
        return None
    effect = None
    if "pf_annual_before" in evidence:
        before, after = (t.one_in(evidence[key]) for key in ("pf_annual_before", "pf_annual_after"))
        effect = t("Without them: {before} per year. With them: {after}.", before=before, after=after)
    events = [f"{t.day(each['date'])}: {t.name(each['what'])}" for each in evidence["records"]]
    return joined([heading(t("Loads survived and things seen"), effect), bullets(events)])


def _rates(view: View) -> Markup | None:
    t, chain = language(), view.get("chain")
    if not (chain and chain.get("learned")):
        return None

    def rate(belief: View) -> list[Any]:
        low, high = (t.number(each, ".2g") for each in belief["interval_90"])
        return [t.number(belief["median"], ".2g"), small(t("{low} to {high}", low=low, high=high))]

    rows = [
        [
            step.replace("->", " → "),
            rate(each["prior"]),
            rate(each["posterior"]),
            t("little learned") if each["near_prior"] else "",
        ]
        for step, each in chain["rates_per_year"].items()
    ]
    words = t(
        "Steps per year, with 90 % intervals, from {inspections} inspections of {structures} structures.",
        **{key: t.number(chain["records"][key]) for key in ("inspections", "structures")},
    )
    headings = [t("Step"), t("As stated (prior)"), t("With the records (posterior)"), ""]
    return joined([heading(t("How fast damage grows"), words), table(headings, rows)])


def show_assumptions(shown: data.Results, view: View) -> None:
    t = language()
    for key, title in (
        ("warnings", t("Warnings")),
        ("not_assessed", t("Not assessed")),
        ("assumptions", t("Assumptions")),
    ):
        if view.get(key):
            show(heading(title), bullets(map(t.stored, view[key])))
    facts: list[list[Any]] = [
        [t("Method"), t.stored(view.get("method", ""))],
        [t("Run"), shown.run.id],
        [t("Model version"), shown.run.model_version],
        [t("Fingerprint of the inputs"), view["fingerprint"][:16]],
    ]
    show(heading(t("Calculation")), bullets(f"{name}: {value}" for name, value in facts))
