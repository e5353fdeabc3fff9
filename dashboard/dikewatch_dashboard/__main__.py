"""Streamlit's command line, ending when the service that started it is gone."""

import os
import signal
import sys
import threading

from streamlit.web.cli import main


def _end_with_service() -> None:
    while os.read(sys.stdin.fileno(), 1024):
        pass
    os.kill(os.getpid(), signal.SIGTERM)


threading.Thread(target=_end_with_service, daemon=True).start()
main()
