"""The first page: is anything past its limit, what do I do next, and what has changed?"""

from datetime import timedelta
from typing import Any

import pandas as pd
import streamlit as st
from markupsafe import Markup

from dikewatch_dashboard import data, visitor
from dikewatch_dashboard.parts import (
    address,
    choose,
    heading,
    here,
    in_address,
    notice,
    paged,
    show,
    small,
    structure_link,
    structures_chart,
    tile,
)
from dikewatch_dashboard.visitor import language
from dikewatch_service.alert_views import alert_counts, urgent_alerts
from dikewatch_service.history_views import CHANGE_IN_BETA
from dikewatch_service.presentation.district_charts import MOST_STRIPS, map_chart, strip_chart
from dikewatch_service.presentation.markup import SYMBOLS, badge, joined, table, tag
from dikewatch_service.wording import STATUS_WORDS

_ROWS, _ROWS_WHEN_LISTING, _CHANGES = 7, 50, 7
_SOON = timedelta(days=30)


def show_page(shown: data.Results | None) -> None:
    if shown is None:
        show_beginning()
        return
    t, today = language(), shown.run.as_of.astimezone(language().zone).date()
    verdict, filters = st.columns([5, 4], vertical_alignment="center")
    with verdict:
        show(_verdict(shown.table))
    with filters, st.container(horizontal=True, key="filters"):
        rows = _filtered(shown.table)
    due = rows["inspection_due"].le(str(today + _SOON)) & rows["kind"].ne("reach")
    only = st.query_params.get("only")
    show(_faults(), _counts(rows, int(due.sum()), only))
    if only == "due":
        rows = rows[due].sort_values("inspection_due", kind="stable")
    elif only in STATUS_WORDS:
        rows = rows[rows["status"] == only]
    if len(rows) < len(shown.table):
        count = t("Showing {some} of {all} structures.", some=t.number(len(rows)), all=t.number(len(shown.table)))
        show(notice("plain", count, " ", tag("a", t("Show all"), href=address(""))))
    left, right = st.columns([2, 1], gap="large")
    with left:
        _priorities(rows, str(today))
    with right:
        _changes(shown, rows)
    _places(rows)


def show_beginning() -> None:
    t, waits = language(), bool(data.district().structures)
    if waits:
        show(tag("h1", t("The first run is under way")), tag("p", t("This page fills in when it has ended.")))
        show(_faults())
        return
    steps = [
        t("Describe a structure under [structures] in district.toml, or name a register of many under [registers]."),
        t("Save the file. The service notices, runs, and this page fills in."),
        t("Add inspections, water levels and traffic counts: upload them under Data, or put them in the inbox folder."),
    ]
    show(
        tag("h1", t("This district has no structures yet")),
        _faults(),
        heading(t("How to begin")),
        tag("ol", [tag("li", step) for step in steps]),
        tag("p", t("The district's folder:"), " ", tag("code", str(data.folder()))),
        tag("p", t("To see a finished example first:"), " ", tag("code", "dikewatch demo")),
    )


def _verdict(rows: pd.DataFrame) -> Markup:
    """Speak of the whole district, whatever the filters hide."""
    t, counts = language(), rows["status"].value_counts()
    limit, unknown = int(counts.get("limit", 0)), int(counts.get("unknown", 0))
    if limit == 1:
        return tag("h1", t("1 structure is past its limit"))
    if limit:
        return tag("h1", t("{count} structures are past their limit", count=t.number(limit)))
    if unknown:
        return tag("h1", t("No result for {count} of {all} structures", count=unknown, all=t.number(len(rows))))
    return tag("h1", t("No structure is past its limit"))


def _faults() -> list[Markup]:
    """Return what is wrong with the service itself, since it puts every figure in doubt."""
    with data.database().read() as session:
        faults = urgent_alerts(session, "open", "acknowledged", subject="service")
    return [notice("bad", language().stored(each["message"])) for each in faults]


def _filtered(rows: pd.DataFrame) -> pd.DataFrame:
    t, hidden = language(), {"label_visibility": "collapsed"}
    tied = in_address("search", st.query_params.get("search", ""))
    search = st.text_input(t("Search"), placeholder=t("Search"), label_visibility="collapsed", **tied)
    named = rows.dropna(subset="waterway").drop_duplicates("waterway").sort_values("waterway_name")
    waterways = dict(zip(named["waterway"], named["waterway_name"], strict=True))
    kinds = {kind: t.name(kind) for kind in sorted(set(rows["kind"]))}
    for column, value in {
        "waterway": choose(t("Waterway"), "waterway", waterways, t("All waterways"), **hidden),
        "kind": choose(t("Kind"), "kind", kinds, t("All kinds"), **hidden),
    }.items():
        rows = rows if value is None else rows[rows[column] == value]
    for word in (search or "").casefold().split():
        rows = rows.loc[
            [word in f"{name} {key}".casefold() for name, key in zip(rows["name"], rows["id"], strict=True)]
        ]
    return rows


def _counts(rows: pd.DataFrame, due: int, only: str | None) -> Markup:
    t, counts = language(), rows["status"].value_counts()

    def filtering(key: str, label: str, count: int, kind: str) -> Markup:
        kind = (kind if count else "plain") + ".chosen" * (key == only)
        return tile(t.number(count), label, to=here(only=None if key == only else key), kind=kind)

    with data.database().read() as session:
        waiting = alert_counts(session)["open"]
    return tag(
        "div.tiles.counts",
        [filtering(key, f"{SYMBOLS[key]} {t.status(key)}", int(counts.get(key, 0)), key) for key in STATUS_WORDS],
        filtering("due", t("Inspections due in 30 days"), due, "plain"),
        tile(t.number(waiting), t("Alerts to acknowledge"), to=address("alerts")),
    )


def _priorities(rows: pd.DataFrame, today: str) -> None:
    t, lists = language(), bool(st.query_params.get("list"))
    page, pager = paged(len(rows), _ROWS_WHEN_LISTING if lists else _ROWS)
    lines = [
        [
            [structure_link(row["id"], row["name"]), small(_cause(row))],
            badge(t, row["status"]),
            chance_and_index(row),
            next_steps(row, today),
        ]
        for row in rows.iloc[page].to_dict("records")
    ]
    order = t("Past the limit first, then those without a result, then by the risk that money removes.")
    longer = tag("a", t("Short list") if lists else t("Long list"), href=here(list=None if lists else 1))
    show(
        heading(t("What to do next"), order),
        table([t("Structure"), t("Status"), t("Failure per year"), t("Next step")], lines) if lines else None,
        None if lines else tag("p", t("No structure fits the filters.")),
        tag("div.foot", longer, pager) if len(rows) > _ROWS else None,
    )


def _cause(row: Any) -> str:
    t = language()
    if row["status"] == "unknown":
        return t.stored(row["problem"] or "")
    branch = row["governing_branch"] if row["kind"] != "reach" else None
    return " · ".join([t.name(row["kind"]), *([t.name(branch)] if branch else [])])


def chance_and_index(row: Any) -> Markup | None:
    t = language()
    if row["status"] == "unknown":
        return None
    chance = tag("b.whole", t.one_in(row["pf_annual"], bound=row["is_upper_bound"]))
    return joined([chance, small(tag("span.whole", f"β {t.number(row['beta'], '.2f')}"))])


def next_steps(row: Any, today: str) -> list[Markup]:
    """Return what to do, the more pressing first."""
    t, due = language(), row["inspection_due"]
    if due < today:
        visit = tag("div.late", t("Inspection overdue since {day}", day=t.day(due)))
    else:
        visit = tag("div", t("Inspect today") if due == today else t("Inspect by {day}", day=t.day(due)))
    if row["status"] == "unknown":
        return [tag("div", tag("b", t("Supply what is missing"))), visit]
    if row["best_measure"] or row["status"] != "ok":
        measure = t.name(row["best_measure"]) if row["best_measure"] else t("Decide on a measure")
        return [tag("div", measure if row["status"] == "ok" else tag("b", measure)), visit]
    return [visit]


def _changes(shown: data.Results, rows: pd.DataFrame) -> None:
    t, week = language(), st.query_params.get("since") == "week"
    if (found := data.changes(shown, 7 if week else 1)) is None:
        show(heading(t("What changed"), t("This is the first result, so there is nothing to compare.")))
        return
    earlier, changed = found[0], found[1][found[1]["id"].isin(rows["id"])]
    count = len(changed) if st.query_params.get("changes") else _CHANGES
    entries = [_change(row) for row in changed.head(min(count, 200)).to_dict("records")]
    nothing = t("No status has changed, and no β by {step} or more.", step=t.number(CHANGE_IN_BETA, "g"))
    more = t("{count} more", count=t.number(len(changed) - len(entries)))
    show(
        heading(t("What changed"), t("Since the result of {time}.", time=t.time(earlier.as_of))),
        entries or tag("p", nothing),
        tag(
            "div.foot",
            tag("a", t("Since yesterday") if week else t("Last 7 days"), href=here(since=None if week else "week")),
            tag("a" if count == _CHANGES else "span", more, href=here(changes=1))
            if len(changed) > len(entries)
            else None,
        ),
    )


def _change(row: Any) -> Markup:
    t = language()
    if pd.isna(row["status_before"]):
        what = joined([t("New"), " ", badge(t, row["status"])])
    elif row["same_status"]:
        what = tag("span", f"↓ {t('Less safe')}" if row["moved"] < 0 else f"↑ {t('Safer')}")
    else:
        what = joined([badge(t, row["status_before"]), " → ", badge(t, row["status"])])
    figures = t("{before} → {now} per year", before=t.one_in(row["pf_before"]), now=t.one_in(row["pf_annual"]))
    detail = None if pd.isna(row["status_before"]) else tag("span.quiet.whole", figures)
    return tag("div.entry", structure_link(row["id"], row["name"]), tag("div", what, " ", detail))


def _places(rows: pd.DataFrame) -> None:
    t = language()
    along, placed = rows.dropna(subset=["waterway", "km"]), rows.dropna(subset="longitude")
    if rows.empty:
        return
    left, right = st.columns([3, 2] if len(placed) else [2, 1], gap="large")
    strips = along["waterway"].nunique()
    with left:
        words = t("The higher, the further from its limit. Of close neighbours the worst is drawn; a click opens it.")
        show(heading(t("Along the waterways"), words))
        if len(along):
            structures_chart(strip_chart(t, along), t("Along the waterways"), "strips")
        if strips > MOST_STRIPS:
            words = t("The {some} worst of {all} waterways; the filter shows any other.", some=MOST_STRIPS, all=strips)
            show(tag("p.quiet", words))
        show(_not_drawn(rows.drop(along.index), t("Not drawn, for want of a waterway and km:")))
    with right:
        show(heading(t("Map")))
        if len(placed):
            tiles = background.model_dump() if (background := visitor.settings().map) else {}
            height = min(max(30 + 106 * strips, 380), 560)
            structures_chart(map_chart(t, placed, height, **tiles), t("Map"), "map", zooms=True)
        show(_not_drawn(rows.drop(placed.index), t("Not drawn, for want of a geometry:")))


def _not_drawn(rows: pd.DataFrame, why: str) -> Markup | None:
    t, counts = language(), rows["status"].value_counts()
    listed = [f"{t.number(counts[key])} {SYMBOLS[key]} {t.status(key)}" for key in STATUS_WORDS if key in counts]
    return tag("p.quiet", f"{why} {', '.join(listed)}") if listed else None
