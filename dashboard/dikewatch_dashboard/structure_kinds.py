"""The tables that only dams and concrete structures have."""

from typing import Any

from markupsafe import Markup

from dikewatch_dashboard.parts import heading
from dikewatch_dashboard.visitor import language
from dikewatch_service.presentation.language import capitalised
from dikewatch_service.presentation.markup import joined, table, tag
from dikewatch_service.presentation.variables import variable_label

View = dict[str, Any]
_MOST_LOAD_CASES = 5


def tables_of_the_kind(view: View) -> Markup:
    return joined([_load_cases(view), _safety_factors(view), _locations(view), _worth_monitoring(view)])


def _load_cases(view: View) -> Markup | None:
    t, states = language(), view["state_probabilities"]
    if not (cases := view.get("dam", {}).get("load_cases")):
        return None

    def today(by_state: dict[str, float]) -> float:
        return sum(states.get(state, 0.0) * chance for state, chance in by_state.items())

    rows = [
        [
            t.name(each["load"]),
            t.name(each["slope"]),
            t.number(each["pool_m"], ".2f"),
            t.one_in(each["per_year"]),
            t.one_in(today(each["failure_per_year"])),
        ]
        for each in sorted(cases, key=lambda each: -today(each["failure_per_year"]))[:_MOST_LOAD_CASES]
    ]
    headings = [t("Load"), t("Slope"), t("Pool (m)"), t("Occurs per year"), t("Failure per year")]
    title = heading(t("Load cases"), t("Those that add most to failure by a slide, in today's condition."))
    return joined([title, table(headings, rows, numbers=(2, 3, 4))])


def _safety_factors(view: View) -> Markup | None:
    t = language()
    rows = [
        [
            each["load_class"],
            t.name(each["slope"]),
            t.number(each["factor"], ".2f"),
            t.number(each["required_factor"], ".2f"),
            *(t("yes") if each[key] else tag("b", t("no")) for key in ("global_met", "partial_met")),
        ]
        for each in view.get("dam", {}).get("safety_checks", ())
    ]
    headings = [t("Load class"), t("Slope"), t("Factor of safety"), t("Required"), t("Met"), t("With partial factors")]
    title = heading(t("Deterministic checks of the slopes"), t("For the dam without damage."))
    return joined([title, table(headings, rows, numbers=(2, 3))]) if rows else None


def _locations(view: View) -> Markup | None:
    t = language()
    rows = [
        [
            each["location"],
            t.name(top),
            t.stored(each["problem"]) if each["problem"] else t.name(each["governing_branch"]),
            t.number(each["beta"], ".2f"),
        ]
        for top, locations in view.get("locations", {}).items()
        for each in locations
    ]
    headings = [t("Location"), t("Limit state"), t("Governed by"), "β"]
    title = heading(t("Locations"), t("The weakest first."))
    return joined([title, table(headings, rows, numbers=(3,))]) if rows else None


def _worth_monitoring(view: View) -> Markup | None:
    t = language()
    rows = [
        [
            variable_label(t, view["model"], each["variable"]),
            t.name(top),
            capitalised(t.stored(each["indicator"] or "")),
            t.number(each["beta_with_half_the_scatter"], ".2f"),
        ]
        for top, variables in view.get("worth_monitoring", {}).items()
        for each in variables
    ]
    headings = [t("Variable"), t("Limit state"), t("Shown by"), t("β with half the scatter")]
    title = heading(t("Worth monitoring"), t("No sensor narrows a load's natural scatter."))
    return joined([title, table(headings, rows, numbers=(3,))]) if rows else None
