"""The rules on forecasts, water levels, sensors and inspections. Expected values are closed forms."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from support import WALL

# Given a level h, the probability is Phi((h - 15) / 0.5): 2.3 % at 14 m, 16 % at 14.5 m, 34 % at 14.8 m.
DIKE = """
assessment.cov = 0.01
[gauges.g]
zero_m = 10
annual_maximum = { dist = "gumbel", mean = 12, std = 0.2 }
[sensors.outlook]
forecast_for = "g"
[structures.dike]
kind = "custom"
gauge = "g"
events.overflow = "crest_m - level_m"
variables.crest_m = { dist = "normal", mean = 15, std = 0.5 }
"""


def states(folder, rule):
    return [(alert["level"], alert["state"]) for alert in folder.alerts(rule, "--all")]


def readings(folder, series, start, values, step="h", unit="m"):
    times = pd.date_range(start, periods=len(values), freq=step, tz="UTC")
    rows = "\n".join(f"{time.isoformat()},{value}" for time, value in zip(times, values, strict=True))
    return folder.take(f"time,value\n{rows}", "--series", series, "--unit", unit)


def test_a_forecast_crossing_opens_only_within_the_horizon(folder):
    """From good, the wall leaves for good at 0.1 a year; beta 2.5 is reached at a chance of 0.27, after 3.2 years."""
    text = WALL.replace('"fair", ', "").replace("[inf, inf]", "[10]").replace("by_state.fair", "#")
    good, poor = stats.norm.sf([4, 2])
    assert 2.5 < -10 * math.log(1 - (stats.norm.sf(2.5) - good) / (poor - good)) < 3.4  # the year from 3 to 4
    folder.district("assessment.cov = 0.01\n" + text).take("structure,date,state\nwall,2026-01-01,good")
    folder.run()
    assert states(folder, "forecast") == []
    wider = "assessment.cov = 0.01\nalerts.horizon_years = 3\n"
    folder.district(wider + text).run()
    assert "within 3 year(s)" in folder.alerts("forecast")[0]["message"]
    folder.district(wider + text.replace("strength - load", "log(load - strength)")).run()
    assert states(folder, "forecast") == [("warning", "open")]
    folder.district(wider + text).take("structure,date,state\nwall,2026-02-01,poor")
    folder.run("2026-02-02")
    assert (states(folder, "forecast"), states(folder, "reliability")[-1]) == (
        [("warning", "resolved")],
        ("limit", "open"),
    )


def test_missing_codes_and_silence_give_no_all_clear_and_the_backfill_does(folder):
    readings(folder.district(DIKE), "g", "2026-01-01", [412, -888, -888], unit="cm")
    assert folder.run("2026-01-02")["dike"]["pf_at_todays_level"] == pytest.approx(stats.norm.cdf(-1.76), rel=0.05)
    assert states(folder, "high_water") == [("signal", "open")]
    assert folder.run("2026-01-09")["dike"]["pf_at_todays_level"] is None
    assert states(folder, "high_water") == [("signal", "open")]
    assert states(folder, "stale_data") == [("warning", "open")]
    readings(folder, "g", "2026-01-02", [3.9, 3.7, 3.5, 3.3, 3.1, 2.9, 2.7], step="D")
    folder.run("2026-01-09")
    assert (states(folder, "high_water"), states(folder, "stale_data")) == (
        [("signal", "resolved")],
        [("warning", "resolved")],
    )


def test_a_forecast_level_alerts_ahead_and_cannot_lower_what_a_stale_gauge_left(folder):
    readings(folder.district(DIKE), "g", "2026-01-01", [2.0])
    readings(folder, "outlook", "2026-01-01", [450], unit="cm")
    folder.run("2026-01-02")
    (alert,) = folder.alerts("high_water")
    assert (alert["level"], alert["message"]) == (
        "limit",
        "Failure probability 16 % given the forecast level of 14.50 m.",
    )
    readings(folder, "outlook", "2026-01-06", [400], unit="cm")
    folder.run("2026-01-07")
    assert states(folder, "high_water") == [("limit", "open")]
    readings(folder, "g", "2026-01-07", [2.0])
    folder.run("2026-01-08")
    assert states(folder, "high_water") == [("signal", "open")]
    readings(folder, "g", "2026-01-11", [2.0])
    folder.run("2026-01-12")  # the forecast's days have passed, and were measured
    assert (states(folder, "high_water"), folder.alerts("stale_data")) == ([("signal", "resolved")], [])


def test_a_smooth_rise_above_the_record_is_kept_and_alerted(folder):
    usual = 2.5 + np.sin(np.arange(500) / 20).round(2)
    report = readings(folder.district(DIKE), "g", "2024-08-01", [*usual, *np.linspace(usual[-1], 4.0, 10)], step="D")
    folder.run(f"{pd.Timestamp('2024-08-01') + pd.Timedelta(days=510):%Y-%m-%d}")
    assert report["stored"] == 510
    assert "14.00 m; the earlier record was 13.50 m" in folder.alerts("record_level")[0]["message"]
    folder.run("2026-06-01")
    assert states(folder, "record_level") == [("signal", "open")]


@pytest.mark.parametrize(("direction", "sign"), [("above", 1), ("below", -1)])
def test_a_stated_threshold_opens_at_once_and_ends_after_a_quiet_day(folder, direction, sign):
    folder.district(f'{WALL}[sensors.s]\nwarning = {sign * 5}\nthreshold = {sign * 6}\ndirection = "{direction}"')
    seen = []
    for day, values in (("01", [4, 4.9]), ("02", [5.1, 4.9]), ("03", [6.0, 5.5]), ("09", []), ("10", [4.8, 4.7])):
        if values:
            readings(folder, "s", f"2026-01-{day}T01:00", [sign * each for each in values])
        folder.run(f"2026-01-{day}T12:00")
        seen.append([alert["level"] for alert in folder.alerts("sensor_threshold")])
    assert seen == [[], ["signal"], ["limit"], ["limit"], []]


def test_a_computed_threshold_needs_a_sustained_reading_and_survives_an_unknown_result(folder):
    """Beta is 10 - mean load, so 3.0 is reached at a load of 7 and 2.5 at 7.5."""
    text = "assessment.cov = 0.01\n" + WALL + '[sensors.s]\nstructure = "wall"\nvariable = "load"\nlearn = false'
    readings(folder.district(text), "s", "2026-01-01", [6.8, 6.8, 7.7])
    folder.run("2026-01-02")
    assert folder.alerts("sensor_threshold") == []
    readings(folder, "s", "2026-01-02", [7.2, 7.3, 7.2])
    folder.run("2026-01-03")
    assert states(folder, "sensor_threshold") == [("signal", "open")]
    readings(folder, "s", "2026-01-03", [6.5, 6.5, 6.5])
    folder.district(text.replace("strength - load", "log(load - strength)")).run("2026-01-04")
    assert states(folder, "sensor_threshold") == [("signal", "open")]
    folder.district(text).run("2026-01-04")
    assert states(folder, "sensor_threshold") == [("signal", "resolved")]


def test_a_threshold_that_follows_the_water_rests_at_low_water_and_with_a_stale_gauge(folder):
    """The response's deviation of 0.1 moves the reading by 0.01 m at a level of 10.1 m, and by 0.2 m at 12 m."""
    text = DIKE.replace("crest_m - level_m", "crest_m / 10 - response * (level_m - 10)")
    text += 'variables.response = { dist = "normal", mean = 0.2, std = 0.1 }\n[sensors.s]\nstructure = "dike"\n'
    folder.district(
        text + 'variable = "response"\nreading = "response * (level_m - 10)"\nbias_std = 0.05\nlearn = false'
    )
    seen = []
    for day, level, reading in (("01", 0.1, 0.09), ("05", 2, 1.8), ("15", None, 0.4), ("20", 2, 0.4)):
        if level:
            readings(folder, "g", f"2026-01-{day}", [level])
        readings(folder, "s", f"2026-01-{day}", [reading])
        folder.run(f"2026-01-{day}T12:00")
        seen.append([alert["level"] for alert in folder.alerts("sensor_threshold")])
    assert seen == [[], ["limit"], ["limit"], []]


def test_a_drift_alerts_if_it_reaches_a_threshold_in_time_or_none_is_known(folder):
    """Three years at 1 a year end at 3, so 4 is a year away and 9 is six."""
    sensors = {"near": "threshold = 4", "far": "threshold = 9", "plain": "", "level": ""}
    folder.district(WALL + "".join(f"[sensors.{name}]\n{keys}\n" for name, keys in sensors.items()))
    noise = np.random.default_rng(1).normal(0, 0.05, 157)
    for name in sensors:
        readings(
            folder, name, "2023-01-04", (noise + (name != "level") * np.arange(157) * 7 / 365.25).round(3), step="7D"
        )
    folder.run()
    found = {alert["subject"]: alert["message"] for alert in folder.alerts("sensor_drift")}
    assert found.keys() == {"sensor near", "sensor plain"}
    assert abs(pd.Timestamp(found["sensor near"][-11:-1]) - pd.Timestamp("2027-01-04")) < pd.Timedelta(days=20)
    folder.run("2026-06-01")
    assert len(folder.alerts("sensor_drift")) == 2


def test_an_inspection_is_overdue_two_weeks_after_its_date(folder):
    folder.district(WALL).take("structure,date,state\nwall,2025-01-01,good\nwall,2026-02-01,good")
    seen = []
    for day in ("2026-01-14", "2026-01-15", "2026-02-02"):
        folder.run(day)
        seen.append([alert["message"] for alert in folder.alerts("overdue_inspection")])
    assert seen == [[], ["An inspection has been due since 2026-01-01."], []]


def test_withdrawing_all_readings_resolves_nothing(folder):
    readings(folder.district(DIKE), "g", "2026-01-01", [4.5])
    folder.run("2026-01-02")
    folder.run("2026-01-09")
    assert folder.call("withdraw", 1).code == 0
    folder.run("2026-01-10")
    assert (states(folder, "high_water"), states(folder, "stale_data")) == ([("limit", "open")], [("warning", "open")])


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("[sensors.s]\nwarning = 7\nthreshold = 6", "must come before"),
        ('[sensors.s]\nforecast_for = "nil"', "unknown gauge 'nil'"),
        ('[alerts.routes.a]\nurl_env = "A"\nwaterways = ["nil"]', "unknown waterway 'nil'"),
        ("[alerts]\nsignal_probability = 0.5", "must not lie above"),
    ],
)
def test_mistaken_settings_are_refused(folder, keys, words):
    assert words in folder.district(WALL + keys).refusal("run")
