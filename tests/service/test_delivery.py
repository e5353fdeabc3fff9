"""Notices reach a real mail server and a real HTTP receiver, both on loopback."""

import email
import email.policy
import json
import logging
import os
import signal
import socket
import subprocess
import sys
import threading
from datetime import timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import pytest
from aiosmtpd.controller import Controller

from dikewatch_service import clock, loop, serve
from dikewatch_service.alerts.delivery import deliver
from dikewatch_service.district.load import load_district
from dikewatch_service.folder import open_database
from dikewatch_service.worker import Worker
from support import PROGRAM, WALL

SECRET = "s3cr3tT0ken"
HOOK = '[alerts.routes.hook]\nurl_env = "HOOK"\n'
MAIL = '[alerts.routes.mail]\nurl_env = "MAIL"\n'


@pytest.fixture(autouse=True)
def no_proxy(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")


@pytest.fixture
def hook(monkeypatch):
    state = SimpleNamespace(taken=[], tries=0, status=200, arrived=threading.Event(), answer=threading.Event())
    state.answer.set()

    class Receiver(BaseHTTPRequestHandler):
        def do_POST(self):
            message, is_held = (
                json.loads(self.rfile.read(int(self.headers["Content-Length"]))),
                not state.answer.is_set(),
            )
            state.tries += 1
            if state.status == 200 and not is_held:
                state.taken.append(message)
            state.arrived.set()
            if is_held:
                state.answer.wait(60)
                return
            self.send_response(state.status)
            self.end_headers()
            self.wfile.write(self.path.encode())

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Receiver) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        monkeypatch.setenv("HOOK", f"json://user:{SECRET}@127.0.0.1:{server.server_port}/{SECRET}")
        yield state
        state.answer.set()
        server.shutdown()


@pytest.fixture
def mails(monkeypatch):
    taken = []

    class Mailbox:
        async def handle_DATA(self, server, session, envelope):
            taken.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
            return "250 OK"

    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    server = Controller(Mailbox(), hostname="127.0.0.1", port=port, server_hostname="localhost")
    server.start()
    monkeypatch.setenv("MAIL", f"mailto://127.0.0.1:{port}?from=watch@example.org&to=duty@example.org")
    yield taken
    server.stop()


@pytest.fixture
def later(monkeypatch, folder):
    """Let time pass, and deliver as the service does."""
    time = [clock.now()]
    monkeypatch.setattr(clock, "now", lambda: time[0])

    def advance(**span):
        time[0] += timedelta(**span)
        deliver(load_district(folder.path), open_database(folder.path))

    return advance


def report(folder, state, day="2025-12-01"):
    folder.take(f"structure,date,state\nwall,{day},{state}")


def titles(hook):
    return [each["title"].removeprefix("Dikewatch, District: ") for each in hook.taken]


def test_one_episode_is_told_once_at_each_turn(folder, hook):
    report(folder.district(WALL + HOOK), "poor")
    folder.run()
    folder.run()
    folder.call("acknowledge", 1, "--note", "Boat sent")
    folder.call("notify")
    folder.take("structure,date,state_after\nwall,2026-01-02,good")
    folder.run("2026-01-03")
    assert titles(hook) == ["limit: wall", "acknowledged: wall", "resolved: wall"]
    assert "Boat sent" in hook.taken[1]["message"]


def test_a_flood_over_200_sections_is_one_digest(folder, mails):
    design = 'kind = "custom"\ngauge = "g"\nevents.e = "crest_m - level_m"\n'
    design += 'variables.crest_m = { dist = "normal", mean = 5, std = 0.4 }'
    sections = "".join(f'[structures.s{number}]\ndesign = "d"\n' for number in range(200))
    folder.district(f"[gauges.g]\nzero_m = 0\nannual_maximum = 3\n[designs.d]\n{design}\n{sections}{MAIL}")
    folder.take("time,value\n2025-12-31T12:00Z,4.9", "--series", "g", "--unit", "m")
    folder.run()
    (mail,) = mails
    assert (mail["Subject"], mail["To"]) == ("Dikewatch, District: 200 limit", "duty@example.org")
    assert len(mail.get_body().get_content().splitlines()) == 200


def test_routes_go_by_level_and_waterway(folder, hook, mails):
    structures = "".join(
        f'[structures.{name}]\nkind = "custom"\nevents.e = {pf}\n'
        f"target = {{ signal_beta = 3, limit_beta = 2 }}\n{place}\n"
        for name, pf, place in (
            ("rhine_signal", 0.005, 'waterway = "rhine"'),
            ("canal_limit", 0.2, 'waterway = "canal"'),
            ("canal_signal", 0.005, 'waterway = "canal"'),
            ("nowhere_signal", 0.005, ""),
        )
    )
    routes = f'{HOOK}waterways = ["rhine"]\n{MAIL}from_level = "limit"'
    folder.district(f"[waterways.rhine]\n[waterways.canal]\n{structures}{routes}").run()
    assert [line.split()[2] for line in hook.taken[0]["message"].splitlines()] == ["rhine_signal,", "nowhere_signal,"]
    assert [line.split()[2] for line in mails[0].get_body().get_content().splitlines()] == ["canal_limit,"]


def test_a_failed_route_is_retried_reported_along_the_others_and_leaks_no_secret(folder, hook, mails, later, caplog):
    caplog.set_level(logging.DEBUG)
    hook.status = 503
    report(folder.district(WALL + HOOK + MAIL), "poor")
    outcome = folder.call("run", "--as-of", "2026-01-01")
    assert "status 503" in mails[1].get_body().get_content()
    tries = []
    for seconds in (29, 2, 59, 2):
        later(seconds=seconds)
        tries.append(hook.tries)
    assert tries == [1, 2, 2, 3]
    hook.status = 200
    later(minutes=15)
    assert (titles(hook), folder.alerts("delivery"), len(mails)) == (["limit: wall"], [], 3)
    stored = b"".join(path.read_bytes() for path in folder.path.iterdir() if path.is_file()).decode("latin-1")
    assert SECRET not in outcome.out + outcome.err + caplog.text + stored + "".join(map(str, mails))


@pytest.mark.parametrize("url", [None, f"nothing://{SECRET}", SECRET])
def test_a_missing_or_bad_url_is_named_without_its_content(folder, monkeypatch, caplog, url):
    monkeypatch.setenv("HOOK", url or "")
    report(folder.district(WALL + HOOK), "poor")
    folder.run()
    outcome = folder.call("notify", "--test")
    assert (outcome.code, "HOOK" in outcome.out, "HOOK" in folder.alerts("delivery")[0]["message"]) == (1, True, True)
    assert SECRET not in outcome.out + outcome.err + caplog.text


@pytest.mark.parametrize("key", ["url_env", "url"])
def test_a_url_in_the_district_file_is_refused_and_not_repeated(folder, key):
    message = folder.district(f'{WALL}[alerts.routes.a]\n{key} = "json://{SECRET}@127.0.0.1"').refusal("run")
    assert ("url_env" in message, SECRET in message) == (True, False)


@pytest.mark.parametrize("acknowledged", [False, True])
def test_an_unacknowledged_alert_escalates_once_and_a_raise_does_not_restart_the_wait(
    folder, hook, later, acknowledged
):
    report(folder.district(f"{WALL}{HOOK}unacknowledged_hours = 4"), "fair")
    folder.run()
    later(hours=3)
    report(folder, "poor", "2026-01-02")
    folder.run("2026-01-03")
    assert hook.taken == []
    if acknowledged:
        folder.call("acknowledge", 1)
    later(hours=1)
    later(hours=9)
    assert titles(hook) == ([] if acknowledged else ["unacknowledged limit: wall"])


def test_a_new_route_hears_of_open_alerts_after_its_gathering_time(folder, hook, later):
    report(folder.district(WALL), "poor")
    folder.run()
    folder.district(f"{WALL}{HOOK}gather_minutes = 30").run()
    later(minutes=29)
    assert hook.taken == []
    later(minutes=1)
    assert titles(hook) == ["limit: wall"]


def test_imported_text_stays_text(folder, hook, mails, monkeypatch):
    name = "<b>Süd</b> **A** [x](#top)"
    monkeypatch.setenv("HOOK", os.environ["HOOK"] + "?format=markdown")
    report(folder.district(f'{WALL}name = "{name}\\r\\nBcc: other@example.org"\n{HOOK}{MAIL}'), "poor")
    folder.run()
    (mail,) = mails
    (line,) = mail.get_body().get_content().splitlines()
    assert (mail.get_content_type(), mail["Bcc"], name in line) == ("text/plain", None, True)
    assert ("Süd" in mail["Subject"], set("<*[@") & set(mail["Subject"])) == (True, set())
    assert r"\<b\>Süd\</b\> \*\*A\*\* \[x\]" in hook.taken[0]["message"]


def test_a_run_that_is_not_stored_sends_nothing(folder, hook, monkeypatch):
    report(folder.district(WALL + HOOK), "poor")
    monkeypatch.setattr(loop, "thin_runs", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        folder.run()
    assert (folder.call("notify").out, hook.taken, folder.json("alerts")) == ("No notice is due.\n", [], [])


def test_a_kill_between_opening_and_sending_loses_no_notice_and_the_service_sends_it(folder, hook):
    report(folder.district(WALL + HOOK), "poor")
    script = (
        "import os, signal, dikewatch_service.alerts.delivery as d, dikewatch_service.cli as cli\n"
        "d.deliver = lambda *_, **__: os.kill(os.getpid(), signal.SIGKILL)\ncli.main()"
    )
    killed = subprocess.run([sys.executable, "-c", script, "run"], cwd=folder.path, timeout=120, check=False)
    assert (killed.returncode, len(folder.alerts("reliability")), hook.tries) == (-signal.SIGKILL, 1, 0)
    database = open_database(folder.path)
    scheduler = serve._scheduler(folder.path, database, Worker(folder.path, database), lambda job: job())
    scheduler.start()
    try:
        assert hook.arrived.wait(60)
    finally:
        scheduler.shutdown()
    assert titles(hook) == ["limit: wall"]


def test_a_kill_while_sending_loses_no_notice(folder, hook):
    report(folder.district(WALL + HOOK), "poor")
    hook.answer.clear()
    with subprocess.Popen([PROGRAM, "run", "--as-of", "2026-01-01"], cwd=folder.path) as process:
        assert hook.arrived.wait(120)
        process.kill()
    hook.answer.set()
    folder.run()
    folder.run()
    assert (titles(hook), hook.tries) == (["limit: wall"], 2)
