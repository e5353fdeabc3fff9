"""What surrounds every page: the login, the menu, the time of the result, and the watch that refreshes an idle page."""

import logging
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from importlib.resources import files
from typing import Any

import streamlit as st
from markupsafe import Markup

from dikewatch_dashboard import (
    alerts_page,
    data,
    data_page,
    overview_page,
    plan_page,
    record_page,
    structure_page,
    visitor,
)
from dikewatch_dashboard.parts import address, here, notice, refusals, show
from dikewatch_dashboard.visitor import language
from dikewatch_service import heartbeat
from dikewatch_service.access import User
from dikewatch_service.alert_views import alert_counts, last_alert_event
from dikewatch_service.presentation import fault_tree
from dikewatch_service.presentation.language import LANGUAGES, Language
from dikewatch_service.presentation.markup import tag

_log = logging.getLogger(__name__)
_ICON = """<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 32 32">
<rect width="32" height="32" rx="6" fill="#16405f"/>
<path d="M0 15h16v11H0z" fill="#6db3e3"/><path d="M5 26 14 9h6l10 17z" fill="#fff"/></svg>"""
Page = Callable[[data.Results | None], None]


def _pages(t: Language) -> dict[str, tuple[str, Page]]:
    return {
        "": (t("Overview"), overview_page.show_page),
        "alerts": (t("Alerts"), alerts_page.show_page),
        "structure": (t("Structure"), structure_page.show_page),
        "plan": (t("Plan"), plan_page.show_page),
        "record": (t("Record"), record_page.show_page),
        "data": (t("Data"), data_page.show_page),
    }


def show_dashboard() -> None:
    st.set_page_config(page_title="Dikewatch", page_icon=_ICON, layout="wide")
    pages = {
        path: st.Page(show_page, title="Dikewatch", url_path=path or "overview", default=not path) for path in _PATHS
    }
    page = st.navigation(list(pages.values()), position="hidden")
    st.session_state.update(pages=pages, page=page.url_path)
    page.run()


_PATHS = tuple(_pages(Language()))


def show_page() -> None:
    st.html(f"<style>{_own_file('style.css')}{fault_tree.STYLE}</style>")
    visitor.choose_language(None)
    try:
        with refusals():
            visitor.choose_language(visitor.settings().language)
            _in_the_language(language())
            if user := _admitted():
                _show_admitted(user)
    except Exception:
        _log.exception("a page failed")
        show(notice("bad", language()("This page could not be shown in full. The service's log has the cause.")))


@cache
def _own_file(name: str) -> str:
    return (files(__package__) / name).read_text("utf-8")


def _in_the_language(t: Language) -> None:
    """Name the language for screen readers, and word what Streamlit itself has in English only."""
    words = f'<style>:root {{ --choose-file: "{t("Choose a file")}"; }}</style>'
    script = f'<script>document.documentElement.lang = "{t.code}";\n{_own_file("links.js")}</script>'
    st.html(words)
    st.container(key="script").html(script, unsafe_allow_javascript=True)


def _admitted() -> User | None:
    """Return the user if they may read. Before that, nothing of the district is shown."""
    t, user = language(), visitor.user()
    if user and user.may("read"):
        return user
    show(_bar(None, []))
    if user is None:
        show(tag("h1", t("Please sign in")))
        if st.button(t("Sign in"), type="primary"):
            st.login()
    else:
        show(notice("bad", t("{name} has no role in this district. Ask its manager for one.", name=user.name)))
        _sign_out()
    return None


def _sign_out() -> None:
    if visitor.settings().oidc and st.button(language()("Sign out"), type="tertiary"):
        st.logout()


def _show_admitted(user: User) -> None:
    st.session_state["shown"] = _news()
    district, shown = data.district(), data.results()
    st.session_state["language"] = t = replace(language(), zone=district.zone)
    pages, current = _pages(t), st.session_state["page"]
    st.set_page_config(page_title=f"{pages[current][0]} · Dikewatch")
    with data.database().read() as session:
        waiting = alert_counts(session)["open"]
    links = [
        tag(
            "a",
            title,
            tag("span.count", t.number(waiting)) if path == "alerts" and waiting else None,
            href=address(path),
            aria_current="page" if path == current else None,
        )
        for path, (title, _) in pages.items()
    ]
    show(_bar(district.file.name, links))
    with st.container(key="standing", horizontal=True, vertical_alignment="center"):
        show(_standing(user, shown, generated=district.file.generated))
        _sign_out()
    with st.container(key="watch"):
        _watch()
    # A container of its own for each view, so that nothing of the last one lingers in it.
    with st.container(key=f"page-{current}-{st.query_params.get('view', '')[:12]}"):
        pages[current][1](shown if shown and len(shown.table) else None)


def _bar(district: str | None, links: list[Markup]) -> Markup:
    other = [
        tag("a.language", name, href=here(lang=code), lang=code)
        for code, name in LANGUAGES.items()
        if code != language().code
    ]
    return tag("header.bar", tag("div.brand", tag("b", "Dikewatch"), tag("span", district)), tag("nav", links), other)


def _standing(user: User, shown: data.Results | None, *, generated: bool) -> list[Markup | None]:
    t, alive = language(), heartbeat.is_alive(data.folder())
    facts = [
        tag("b", t("Result of {time}", time=t.time(shown.run.as_of))) if shown else tag("b", t("No result yet")),
        tag("span", t("The service is running")) if alive else None,
        tag("span", t("Generated data: it describes no real structure")) if generated else None,
        tag("span", f"{user.name} ({t.name(user.role or '')})") if visitor.settings().login else None,
    ]
    stopped = t("The service has stopped. These results are not being renewed, and no new alert can be raised.")
    return [tag("p.standing", facts), None if alive else notice("bad", stopped)]


def _news() -> Any:
    with data.database().read() as session:
        return data.version(), last_alert_event(session), heartbeat.is_alive(data.folder())


@st.fragment(run_every=3)
def _watch() -> None:
    try:
        news = _news()
    except Exception:  # the whole page says so
        news = None
    if news != st.session_state["shown"]:
        st.rerun()
