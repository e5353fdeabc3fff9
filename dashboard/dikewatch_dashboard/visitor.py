"""Who is looking, and in which language."""

import os

import streamlit as st

from dikewatch_dashboard import data
from dikewatch_service import access
from dikewatch_service.dashboard_process import LOGIN_VARIABLE
from dikewatch_service.dashboard_settings import DashboardSettings, load_settings
from dikewatch_service.presentation.language import LANGUAGES, Language


def settings() -> DashboardSettings:
    """Return the settings as they are now, so that a role which is taken away ends with the next click."""
    found = load_settings(data.folder())
    if found.login != os.environ.get(LOGIN_VARIABLE, ""):
        raise access.AccessError("the way of signing in has changed; restart the service")
    return found


def user() -> access.User | None:
    """Return the user, or None if they have yet to sign in."""
    now = settings()
    if now.oidc:
        return access.user_from_claims(now, st.user.to_dict()) if st.user.get("is_logged_in") else None
    if now.proxy:
        peer = st.context.ip_address  # Streamlit gives None for these two
        peers = [peer] if peer else ["127.0.0.1", "::1"]
        return access.user_from_proxy(now, peers, st.context.headers.get_all(now.proxy.header))
    return access.local_user(st.session_state.get("author", ""))


def writer() -> access.User:
    return user() or access.User(name="", role=None)


def choose_language(default: str | None) -> None:
    wanted = (st.query_params.get("lang"), default, (st.context.locale or "")[:2], "en")
    st.session_state["language"] = Language(next(each for each in wanted if each and each in LANGUAGES))


def language() -> Language:
    found: Language = st.session_state.get("language", Language())
    return found
