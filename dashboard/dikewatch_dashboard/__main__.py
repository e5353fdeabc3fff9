"""Streamlit's command line, ending when the service that started it is gone."""

import os
import signal
import sys
import threading

from streamlit.web.cli import main

from dikewatch_dashboard.launch import hand_over_login, never_look_outside, prepare


def _end_with_service() -> None:
    while os.read(sys.stdin.fileno(), 1024):
        pass
    os.kill(os.getpid(), signal.SIGTERM)


never_look_outside()
hand_over_login()
threading.Thread(target=_end_with_service, daemon=True).start()
threading.Thread(target=prepare, daemon=True).start()
main()
