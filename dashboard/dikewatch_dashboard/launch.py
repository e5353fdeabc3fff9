"""What the dashboard's process does beside serving pages."""

import logging
import os
import time
from pathlib import Path

from streamlit import net_util, runtime
from streamlit.runtime.secrets import secrets_singleton

from dikewatch_service.dashboard_process import DISTRICT_VARIABLE
from dikewatch_service.dashboard_settings import load_settings

_log = logging.getLogger(__name__)
_LOOK_EVERY_S = 2


def never_look_outside() -> None:
    """Streamlit asks an outside service for this computer's address when a request has an unknown origin."""
    vars(net_util).update(get_external_ip=lambda: None, get_internal_ip=lambda: None)


def hand_over_login() -> None:
    """Give `st.login` its settings, without a second file that holds the secrets."""
    settings = load_settings(Path(os.environ[DISTRICT_VARIABLE]))
    if (oidc := settings.oidc) and settings.url:
        auth = {
            "redirect_uri": f"{settings.url.rstrip('/')}/oauth2callback",
            "server_metadata_url": oidc.server_metadata_url,
            "client_id": oidc.client_id,
            "client_secret": oidc.client_secret.get_secret_value(),
            "cookie_secret": oidc.cookie_secret.get_secret_value(),
        }
        secrets_singleton.merge_programmatic_secrets({"auth": {**auth}})


def prepare() -> None:
    """Read each new run as soon as it is there, so that no visitor waits for that."""
    while not runtime.exists():
        time.sleep(0.1)
    # Streamlit's caches remark on every call from a thread that serves no page.
    logging.getLogger("streamlit.runtime.scriptrunner_utils.script_run_context").disabled = True
    from dikewatch_dashboard import data

    prepared = None
    while True:
        try:
            if (version := data.version()) != prepared:
                prepared = version
                data.prepare()
        except Exception as error:  # the page that needs it meets the same fault and says so
            _log.debug("nothing was prepared: %s", error)
        time.sleep(_LOOK_EVERY_S)
