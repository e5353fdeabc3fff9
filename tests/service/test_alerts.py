from datetime import UTC, datetime, timedelta

from scipy import stats

from dikewatch_service import worker
from dikewatch_service.folder import open_database
from support import WALL


def states(folder, rule="reliability"):
    return [(alert["level"], alert["state"]) for alert in folder.alerts(rule, "--all")]


def test_acknowledgement_survives_and_a_second_crossing_is_a_new_alert(folder):
    folder.district(WALL).take("structure,date,state\nwall,2025-01-01,poor\nwall,2025-05-01,poor")
    folder.take("structure,date,state_after\nwall,2025-03-01,good")
    folder.run("2025-01-02")
    assert folder.call("acknowledge", 1, "--note", "Tendered").code == 0
    folder.run("2025-02-01")
    assert states(folder) == [("limit", "acknowledged")]
    folder.run("2025-04-01")
    folder.run("2025-06-01")
    assert states(folder) == [("limit", "resolved"), ("limit", "open")]
    assert folder.alerts("reliability", "--all")[0]["history"][1]["note"] == "Tendered"
    assert "resolved already" in folder.refusal("acknowledge", 1)


def test_a_raised_alert_needs_acknowledging_again(folder):
    folder.district(WALL).take("structure,date,state\nwall,2025-01-01,fair\nwall,2025-05-01,poor")
    folder.run("2025-01-02")
    folder.call("acknowledge", 1)
    folder.run("2025-06-01")
    assert states(folder) == [("limit", "open")]


def test_an_alert_steps_down_only_a_tenth_above_the_value_it_crossed(folder):
    seen = []
    for beta in (3.05, 2.45, 2.55, 2.65, 3.05, 3.15):
        text = f"events.e = {stats.norm.sf(beta)}\ntarget = {{ signal_beta = 3.0, limit_beta = 2.5 }}"
        folder.district(f'assessment.cov = 0.01\n[structures.wall]\nkind = "custom"\n{text}').run()
        seen.append([alert["level"] for alert in folder.alerts("reliability")])
    assert seen == [[], ["limit"], ["limit"], ["signal"], ["signal"], []]


def test_an_unknown_result_resolves_nothing(folder):
    folder.district(WALL).take("structure,date,state\nwall,2025-01-01,poor")
    folder.run()
    folder.district(WALL.replace("strength - load", "log(load - strength)")).run()
    assert (states(folder), states(folder, "failed_calculation")) == ([("limit", "open")], [("unknown", "open")])


def test_a_forecast_moves_no_alert_and_does_not_show_in_status(folder):
    folder.district(WALL).run()
    later = datetime.now(UTC) + timedelta(days=400)
    folder.take(f"structure,date,state\nwall,{later - timedelta(days=9):%Y-%m-%d},poor")
    assert folder.run(f"{later:%Y-%m-%d}")["wall"]["status"] == "limit"
    assert (folder.json("alerts"), folder.json("status")["structures"][0]["status"]) == ([], "ok")


def test_the_worker_runs_on_change_and_keeps_the_last_good_district_file(folder):
    ticking = worker.Worker(folder.district(WALL).path, open_database(folder.path))
    ticking.tick()
    ticking.tick()
    assert folder.json("status")["run"] == 1
    folder.district(WALL + "oops =").drop("new.csv", "structure,date,state\nwall,2025-01-01,poor")
    ticking.tick()
    assert (states(folder), states(folder, "district_file")) == ([("limit", "open")], [("unknown", "open")])
    folder.district(WALL)
    ticking.tick()
    assert states(folder, "district_file") == [("unknown", "resolved")]


def test_a_failed_scheduled_run_raises_an_alert(folder, monkeypatch):
    monkeypatch.setattr(worker, "run_loop", lambda *_: 1 / 0)
    worker.Worker(folder.district(WALL).path, open_database(folder.path)).tick()
    assert states(folder, "failed_run") == [("unknown", "open")]
