"""One structure: its result, history, forecast and basis."""

from typing import Any

import pandas as pd
import streamlit as st

from dikewatch_dashboard import charts, data
from dikewatch_dashboard.text import literal, status_badge
from dikewatch_service.kinds import KINDS
from dikewatch_service.wording import in_words, one_in


def show() -> None:
    names = {row["id"]: row["name"] for row in data.status()["structures"]}
    linked = st.query_params.get("id")
    if linked is not None and linked not in names:
        st.warning(f"There is no structure {literal(linked)}.")
    if "structure" not in st.session_state and linked in names:
        st.session_state["structure"] = linked
    chosen = st.selectbox("Structure", names, format_func=lambda key: f"{names[key]} ({key})", key="structure")
    view = data.structure(chosen) if chosen else None
    if view is None:
        return
    st.query_params["id"] = view["id"]
    st.header(literal(view["name"]), anchor=False)
    st.markdown(
        f"{status_badge(view['status'])} Priority {view['priority']} of {len(names)}. "
        f"Inspect by **{view['next_inspection']}**: {view['inspection_reason']}."
    )
    if view["status"] == "unknown":
        st.error(f"No result: {literal(view['problem'])}")
    else:
        _figures(view)
        _charts(view)
        _basis(view)
    _records(view)


def _figures(view: dict[str, Any]) -> None:
    first, second, third, fourth = st.columns(4)
    first.metric("Failure per year", one_in(view["pf_annual"], bound=view["is_upper_bound"]), border=True)
    second.metric("Beta per year", f"{view['beta']:.2f}", border=True)
    third.metric("Sampling error", f"{view['cov']:.1%}", border=True)
    if stones := view.get("stone_displacement"):
        fourth.metric("A stone moves, per ship passage", one_in(stones["pf_per_passage"]), border=True)
    elif view["fragility"]:
        today = "no current reading" if view["todays_level_m"] is None else one_in(view["pf_at_todays_level"])
        fourth.metric("Failure given today's level", today, border=True)
    for warning in view["warnings"]:
        st.warning(literal(warning))


def _charts(view: dict[str, Any]) -> None:
    shown = [("History and forecast", charts.reliability_chart)]
    shown += [("Damage states ahead", charts.states_chart)] if view["state_probabilities"] else []
    for column, (title, chart) in zip(st.columns(len(shown)), shown, strict=True):
        column.subheader(title, anchor=False)
        column.plotly_chart(chart(view), config={"displayModeBar": False})
    years = len(view["forecast"]["pf_cumulative"]) - 1
    st.caption(
        "Each forecast year assumes no failure before it. Over the next "
        f"{years} years together, without repairs: {one_in(view['forecast']['pf_cumulative'][-2], bound=True)}."
    )
    if view["fragility"]:
        st.subheader("Fragility in today's condition", anchor=False)
        st.plotly_chart(charts.fragility_chart(view), config={"displayModeBar": False})


def _basis(view: dict[str, Any]) -> None:
    left, right = st.columns(2)
    left.subheader("Branches of the fault tree", anchor=False)
    branches = sorted(view["branches"].items(), key=lambda each: -each[1]["pf_annual"])
    rows = [(in_words(name), one_in(each["pf_annual"])) for name, each in branches]
    left.dataframe(pd.DataFrame(rows, columns=["Branch", "Per year"]), hide_index=True)
    known = KINDS[view["kind"]].variables
    drivers = [
        (known[name].label if name in known else name, "lower" if alpha > 0 else "higher", f"{alpha**2:.0%}")
        for name, alpha in view["drivers"].items()
        if alpha**2 >= 0.005
    ]
    if drivers:
        right.subheader("What drives it", anchor=False)
        right.dataframe(pd.DataFrame(drivers, columns=["Variable", "Fails when", "Share of scatter"]), hide_index=True)
    for key, title in (("not_assessed", "Not assessed"), ("assumptions", "Assumptions")):
        if view[key]:
            st.subheader(title, anchor=False)
            st.markdown("\n".join(f"- {literal(sentence)}" for sentence in view[key]))


def _records(view: dict[str, Any]) -> None:
    zone = data.status()["district"]["timezone"]
    tables = {"inspections": ["state", "inspector", "note"], "repairs": ["measure", "state_after", "cost"]}
    for column, (key, shown) in zip(st.columns(2), tables.items(), strict=True):
        records = view[key].iloc[::-1]
        column.subheader(key.capitalize(), anchor=False)
        if records.empty:
            column.caption("None on record.")
            continue
        table = records.assign(date=records["time"].dt.tz_convert(zone).dt.date)[["date", *shown]]
        column.dataframe(table.rename(columns=lambda name: in_words(name).capitalize()), hide_index=True)
    for row in view["inspections"].dropna(subset="photo").tail(3).itertuples():
        st.image(data.photo(row.photo), caption=f"Inspection of {row.time.tz_convert(zone):%Y-%m-%d}", width=420)
