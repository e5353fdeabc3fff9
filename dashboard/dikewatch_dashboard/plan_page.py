"""The programme for a budget, and the calendar of inspections."""

import math
from collections import Counter
from datetime import date, timedelta
from typing import Any

import streamlit as st

from dikewatch_dashboard import data, visitor
from dikewatch_dashboard.overview_page import show_beginning
from dikewatch_dashboard.parts import (
    chart,
    heading,
    here,
    notice,
    paged,
    refusals,
    show,
    small,
    structure_link,
    tabs,
    tile,
)
from dikewatch_dashboard.visitor import language
from dikewatch_service import access
from dikewatch_service.planning.export import calendar_of, workbook_of
from dikewatch_service.presentation.district_charts import budget_chart
from dikewatch_service.presentation.language import capitalised
from dikewatch_service.presentation.markup import badge, bullets, table, tag

_ROWS, _MOST_LISTED = 20, 10


def show_page(shown: data.Results | None) -> None:
    if shown is None:
        show_beginning()
        return
    t = language()
    show(tag("h1", t("Plan")))
    if tabs("view", {"measures": t("Measures"), "inspections": t("Inspection calendar")}) == "measures":
        _measures(shown)
    else:
        _calendar(shown)


def budget_steps(enough: float, own: float | None) -> list[float]:
    """Return round amounts from nothing up to one that buys all that is worthwhile, and the district's own."""
    power = math.floor(math.log10(max(enough, 1000)))
    amounts = [step * 10.0**each for each in range(power - 2, power + 2) for step in (1, 1.5, 2, 2.5, 3, 4, 5, 6, 8)]
    top = min(each for each in amounts if each >= max(enough, 1000))
    return sorted({0.0, *(each for each in amounts if top / 100 <= each <= top), *([] if own is None else [own])})


def _measures(shown: data.Results) -> None:
    t, (basis, visits) = language(), data.basis(shown)
    slider, switch = st.columns([3, 1], gap="large", vertical_alignment="center")
    limits_first = switch.toggle(
        t("Limits first"), help=t("Mend what is past its limit first, even where money removes more risk elsewhere.")
    )
    curve, own = data.curve(shown, limits_first=limits_first), basis.settings.budget_per_year
    steps = budget_steps(curve[-1]["budget"], own)

    def words(amount: float) -> str:
        return t("All that pays") if own is None and amount == steps[-1] else t.number(amount)

    # A slider's words are Markdown, so the currency, which is users' text, stands outside.
    with slider:
        show(tag("b", t("Budget per year ({currency})", currency=shown.currency)))
        budget = st.select_slider(
            t("Budget"), steps, steps[-1] if own is None else own, words, label_visibility="collapsed"
        )
    plan = data.programme(shown, None if own is None and budget == steps[-1] else budget, limits_first=limits_first)
    st.space(4)
    _totals(shown, plan)
    _pending(shown)
    left, right = st.columns([3, 2], gap="large")
    with left:
        _programme(shown, plan)
    with right:
        show(heading(t("Risk against budget")))
        chart(budget_chart(t, curve, plan), t("Risk against budget"))
        _left_past_limit(shown, plan)
        show(heading(t("What the plan assumes")), bullets(map(t.stored, plan["notes"])))
        whole = {**plan, "curve": curve, "inspections": visits}
        st.download_button(t("Plan as a workbook"), lambda: workbook_of(basis, whole), "plan.xlsx", on_click="ignore")


def _totals(shown: data.Results, plan: dict[str, Any]) -> None:
    t, years, left = language(), plan["years"], len(plan["past_limit"])
    span = t("{low} to {high}", low=years[0]["year"], high=years[-1]["year"])
    horizon = t("over {years} years, discounted", years=data.basis(shown)[0].settings.horizon_years)
    priced = plan["without_risk"] < shown.table["kind"].ne("reach").sum()
    removed, remaining = (plan[key] if priced else None for key in ("risk_reduction", "risk_remaining"))
    tiles = [
        tile(t.number(len(plan["measures"])), t("Measures"), below=span),
        tile(t.money(plan["cost"], shown.currency), t("Cost"), below=span),
        tile(t.money(removed, shown.currency), t("Risk removed"), below=horizon),
        tile(t.money(remaining, shown.currency), t("Risk that remains"), below=horizon),
        tile(
            t.number(left), t("Left past their limit"), below=str(years[-1]["year"]), kind="limit" if left else "plain"
        ),
    ]
    show(tag("div.tiles", tiles))
    if count := plan["without_risk"]:
        words = t("The risks leave out {count} structure(s) without a result or a cost of failure.", count=count)
        show(notice("doubt", words))
    if count := int((shown.table["kind"].eq("reach") & shown.table["status"].eq("limit")).sum()):
        words = t("{count} reach(es) are past their limit too; the plan weighs only their sections.", count=count)
        show(notice("doubt", words))


def _pending(shown: data.Results) -> None:
    t, basis = language(), data.basis(shown)[0]
    if not basis.pending:
        return
    words = t(
        "For {count} structures, strengthening could pay and is not yet assessed.", count=t.number(len(basis.pending))
    )
    with st.container(horizontal=True, vertical_alignment="center"):
        show(notice("doubt", words))
        asked = visitor.writer().may("plan") and st.button(t("Assess now"))
    if asked:
        with refusals(), st.spinner(t("Calculating")):
            access.assess_measures(visitor.writer(), data.district(), data.database(), shown.run, basis)
            data.forget_plans()
            st.rerun()


def _programme(shown: data.Results, plan: dict[str, Any]) -> None:
    t = language()
    page, pager = paged(len(plan["measures"]), _ROWS)
    rows = [
        [
            [structure_link(each["structure"], each["name"]), small(t.name(each["measure"]))],
            each["year"],
            t.money(each["cost"], shown.currency) + " *" * each["cost_assumed"],
            t.money(each["risk_reduction"], shown.currency),
            t.one_in(each["pf_after"]),
        ]
        for each in plan["measures"][page]
    ]
    headings = [t("Structure and measure"), t("Year"), t("Cost"), t("Risk removed"), t("Failure per year afterwards")]
    by_year = " · ".join(f"{each['year']}: {t.money(each['cost'], shown.currency)}" for each in plan["years"])
    show(
        heading(t("Programme"), by_year),
        table(headings, rows, numbers=(2, 3, 4)) if rows else tag("p", t("No worthwhile measure fits this budget.")),
        pager,
        small(t("* An assumed cost.")) if any(each["cost_assumed"] for each in plan["measures"][page]) else None,
    )


def _left_past_limit(shown: data.Results, plan: dict[str, Any]) -> None:
    t, left = language(), plan["past_limit"]
    rows = [
        [
            structure_link(each["structure"], each["name"]),
            each["from_year"],
            [t.name(each["remedy"]), small(t.money(each["remedy_cost"], shown.currency))]
            if each["remedy"]
            else t("None in the catalogue"),
        ]
        for each in left[:_MOST_LISTED]
    ]
    if rows:
        more = t("{count} more are in the workbook.", count=t.number(len(left) - len(rows)))
        show(heading(t("Left past their limit")), table([t("Structure"), t("From"), t("Cheapest remedy")], rows))
        show(small(more) if len(left) > len(rows) else None)


def _calendar(shown: data.Results) -> None:
    t, (basis, visits) = language(), data.basis(shown)
    today = shown.run.as_of.astimezone(t.zone).date()
    firsts = [
        date(today.year + (today.month + step - 1) // 12, (today.month + step - 1) % 12 + 1, 1) for step in range(12)
    ]
    titles = {"overdue": t("Overdue"), **{f"{each:%Y-%m}": t.month(each) for each in firsts}, "later": t("Later")}
    slots = [
        "overdue" if each["days"] < 0 else each["due"][:7] if each["due"][:7] in titles else "later" for each in visits
    ]
    counts, asked = Counter(slots), st.query_params.get("month", "")
    chosen = asked if asked in titles else next((key for key in titles if counts[key]), "overdue")
    kinds = {
        key: ("limit" if key == "overdue" and counts[key] else "plain") + ".chosen" * (key == chosen) for key in titles
    }
    show(
        tag(
            "div.months",
            [tile(t.number(counts[key]), title, to=here(month=key), kind=kinds[key]) for key, title in titles.items()],
        )
    )
    due = [each for each, slot in zip(visits, slots, strict=True) if slot == chosen]
    page, pager = paged(len(due), 2 * _ROWS)
    rows = [
        [
            structure_link(each["structure"], each["name"]),
            t.number(each["km"], ".10g"),
            badge(t, each["status"]),
            t.day(today + timedelta(days=each["days"]) if each["days"] < 0 else each["due"]),
            capitalised(t.stored(each["reason"])),
        ]
        for each in due[page]
    ]
    show(
        heading(titles[chosen], t("In the order of a trip: by waterway and kilometre.")),
        table([t("Structure"), "km", t("Status"), t("Due"), t("Why")], rows, numbers=(1,))
        if rows
        else tag("p", t("No inspection is due.")),
        pager,
    )
    st.download_button(
        t("All inspections for a calendar"), lambda: calendar_of(basis, visits), "inspections.ics", on_click="ignore"
    )
