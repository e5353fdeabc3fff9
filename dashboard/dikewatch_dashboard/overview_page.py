"""The overview: counts by status, and all structures in order of priority."""

from collections import Counter
from typing import Any
from urllib.parse import quote

import pandas as pd
import streamlit as st

from dikewatch_dashboard import data
from dikewatch_dashboard.text import literal, status_text
from dikewatch_service.wording import STATUS_WORDS, in_words, one_in


def show() -> None:
    status = data.status()
    rows = status["structures"]
    st.header("Overview")
    if not rows:
        st.info("The district file names no structure yet. Add one under [structures] in district.toml.")
        return
    counts = Counter(row["status"] for row in rows)
    *columns, last = st.columns(5)
    for column, key in zip(columns, STATUS_WORDS, strict=True):
        column.metric(status_text(key), counts[key], border=True)
    last.metric("Alerts to acknowledge", sum(alert["state"] == "open" for alert in data.alerts()), border=True)

    st.subheader("Priorities")
    st.caption("Past the limit first, then unknown, then the rest; within each group by risk (probability times cost).")
    if without_cost := sum(row["ranked_by"] != "risk" and row["status"] != "unknown" for row in rows):
        st.caption(f"{without_cost} structure(s) have no cost of failure and are ranked by distance to their target.")
    st.dataframe(
        pd.DataFrame(map(_row, rows)),
        hide_index=True,
        height=min(35 * len(rows) + 38, 600),
        column_config={
            "Details": st.column_config.LinkColumn("", display_text="Open"),
            "Beta": st.column_config.NumberColumn(format="%.2f", help="Reliability index per year; higher is safer"),
            "Risk": st.column_config.NumberColumn(
                f"Risk, {literal(status['district']['currency'])} a year", format="%,d"
            ),
        },
    )


def _row(row: dict[str, Any]) -> dict[str, Any]:
    likeliest = max(row["state_probabilities"], key=row["state_probabilities"].get, default="")
    return {
        "#": row["priority"],
        "Details": f"structure?id={quote(row['id'], safe='')}",
        "Structure": row["name"],
        "Status": status_text(row["status"]),
        "Failure per year": one_in(row["pf_annual"], bound=row["is_upper_bound"]),
        "Beta": row["beta"],
        "Risk": row["risk_per_year"],
        "Likeliest state": likeliest,
        "Inspect by": row["next_inspection"],
        "Governed by": row["problem"] or in_words(row["governing_branch"] or ""),
    }
