"""Gauges, ships, samples and sensors through the ordinary run."""

import subprocess
import sys
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from dikewatch_models.probability.conjugate import PriorWeight, update_by_values
from dikewatch_models.probability.distribution import Distribution
from dikewatch_service.demo import learning, loads
from dikewatch_service.district.load import load_district
from dikewatch_service.planning.catalogue import catalogues_of
from dikewatch_service.update.gauges import rise_times_h

LAW = 'annual_maximum = { dist = "gumbel", location = 4, scale = 0.4 }'
PIEZOMETER = """
events.uplift = "cover_m - response * level_m"
variables.cover_m = 4
variables.response = { dist = "normal", mean = 0.6, std = 0.15 }
[sensors.tube]
structure = "dike"
variable = "response"
reading = "response * level_m"
bias_std = 0.05
"""
BANK = """
[waterways.canal]
{waterway}
[structures.bank]
kind = "revetment"
waterway = "canal"
variables.stone_d50_m = 0.15
"""


def dike(folder, keys, gauge=LAW):
    head = f'[gauges.river]\nzero_m = 0\n{gauge}\n[structures.dike]\nkind = "custom"\ngauge = "river"\n'
    return folder.district(head + keys)


def table(name, values, start="2020-01-01", step="D"):
    times = pd.date_range(start, periods=len(values), freq=step).strftime("%Y-%m-%dT%H:%MZ")
    return pd.DataFrame({"series": name, "time": times, "value_m": np.round(values, 4)}).to_csv(index=False)


def explained(folder, name="dike"):
    folder.run()
    return folder.json("explain", name)


@pytest.mark.parametrize(
    ("dist", "published"),
    [("gev", (3.87474692, 0.1980412, -0.05008773)), ("gumbel", (3.8694, 0.1949, 0)), ("auto", (3.8694, 0.1949, 0))],
)
def test_port_pirie_matches_ismev(folder, reference, dist, published):
    path = reference / "data/water-levels/annual_maxima_portpirie.csv"
    found = folder.json("fit", "extremes", path, "--column", "SeaLevel", "--dist", dist, "--annual-maxima")
    assert (found["location"], found["scale"], found["shape"]) == pytest.approx(published, abs=1e-4)


def test_a_gauge_services_file_is_fitted_in_metres(folder, reference):
    path = reference / "data/water-levels/usgs_peaks_patuxent.rdb"
    feet = pd.to_numeric(pd.read_csv(path, sep="\t", comment="#")["gage_ht"], errors="coerce").dropna()
    found = folder.json("fit", "extremes", path, "--column", "gage_ht", "--dist", "gumbel", "--annual-maxima")
    assert (found["location"], found["scale"]) == pytest.approx(stats.gumbel_r.fit(0.3048 * feet), rel=1e-4)
    daily = reference / "data/water-levels/gkd_pfatter_daily_q.csv"
    assert "several readings a year" in folder.refusal(
        "fit", "extremes", daily, "--column", "Maximum", "--annual-maxima"
    )


def test_a_daily_file_gives_the_fit_of_its_hydrological_years(folder, reference):
    path = reference / "data/water-levels/rhine_kaub_daily_minmax_2000-2025.csv"
    found = folder.json("fit", "extremes", path, "--column", "max_cm", "--dist", "gumbel")
    assert (found["count"], found["location"], found["scale"]) == pytest.approx((25, 493.5, 92.46), abs=0.1)
    mistaken = folder.json("fit", "extremes", path, "--column", "max_cm", "--dist", "gumbel", "--annual-maxima")
    assert "leave out --annual-maxima" in mistaken["warnings"][0]


@pytest.mark.parametrize(
    ("content", "flags", "message"),
    [
        ("year,h\n1,2\n2,3", ["--annual-maxima"], "5 annual maxima"),
        ("year,h\n1,2\n2,x", ["--annual-maxima"], "row 3"),
        ("year,h\n1,2\n2,3", [], "--annual-maxima"),
        ("date,h\n2020-01-01,2\n2021-01-01,3", [], "--annual-maxima"),
        ("year,level\n1,2", ["--annual-maxima"], "column 'h'"),
        ("year,h\n" + "1,2\n1,3\n" * 10 + "1,765432", ["--annual-maxima"], "row 22"),
    ],
)
def test_fit_extremes_names_what_is_wrong(folder, content, flags, message):
    assert message in folder.refusal("fit", "extremes", folder.write("f.csv", content), "--column", "h", *flags)


@pytest.mark.parametrize("code", ["9999", "-32768", "999999,5", "-999,9"])
def test_fit_extremes_takes_no_code_for_a_flood(folder, code):
    maxima = np.random.default_rng(1).gumbel(1400, 90, 30).round()
    text = "year;h\n" + "".join(f"{1990 + year};{level / 1000:.3f}\n" for year, level in enumerate(maxima))
    path = folder.write("f.csv", f"{text}2020;{code}\n")
    found = folder.json("fit", "extremes", path, "--column=h", "--dist=gumbel", "--annual-maxima", "--decimal=comma")
    assert (found["location"], found["scale"]) == pytest.approx(stats.gumbel_r.fit(maxima), rel=1e-4)
    assert "Row 32 holds" in found["warnings"][1]


def test_peaks_over_a_threshold_and_rise_times(folder):
    peaks, levels = 3 + np.random.default_rng(1).exponential(0.5, 24).round(2) + 0.01, np.ones(24 * 120)
    for number, peak in enumerate(peaks):
        levels[number * 120 + 50 : number * 120 + 61] = 1 + (peak - 1) * (1 - np.abs(np.arange(-5, 6)) / 5)
    keys = 'events.over = "6 - level_m + 0 * rise_time_h"\n'
    keys += 'variables.rise_time_h = { dist = "normal", mean = 60, std = 20 }'
    gauge = 'peaks_over_m = 3\nrise_times = true\nstatistical_uncertainty = false\ndistribution = "gumbel"'
    dike(folder, keys, gauge).take(table("river", levels, "2010-11-01"))
    run, found = folder.json("run", "--as-of", "2026-01-01"), folder.json("explain", "dike")
    rate = 24 / (len(levels) / 365.25) * np.exp(-3 / (peaks - 3).mean())
    assert found["pf_annual"] == pytest.approx(-np.expm1(-rate), rel=0.03)
    assert run["gauges"]["river"]["rise_times_h"] == pytest.approx([120] * 4)
    assert found["updated_variables"]["rise_time_h"]["posterior"]["mean"] == pytest.approx((3 * 60 + 4 * 120) / 7)
    assert any("20 are advised" in warning for warning in found["warnings"])


def test_the_climate_allowance_raises_the_forecast(folder):
    dike(folder, 'events.over = "6 - level_m"', LAW + "\nclimate_rise_m_per_year = 0.01")
    expected = stats.gumbel_r.sf(6 - 0.01 * np.arange(31), 4, 0.4)
    assert explained(folder)["forecast"]["pf_annual"] == pytest.approx(expected, rel=0.005)


def test_a_relation_carries_the_level_to_the_section(folder):
    dike(folder, 'events.over = "13 - level_m"\nlevel_relation = [[3, 10], [5, 12.5], [7, 13.5]]')
    folder.take(table("river", [4.0], "2025-12-31"))
    found = explained(folder)
    assert (found["pf_annual"], found["todays_level_m"]) == pytest.approx(
        (stats.gumbel_r.sf(6, 4, 0.4), 11.25), rel=0.005
    )


def test_an_exceedance_table_serves_as_the_law(folder):
    law = 'annual_maximum = { dist = "tabulated", values = [4, 5, 6], exceedance = [0.5, 0.01, 0.001] }'
    assert dike(folder, 'events.over = "5 - level_m"', law).run()["dike"]["pf_annual"] == pytest.approx(0.01, rel=0.005)


def test_a_campaign_gives_a_site_its_own_loads_and_correlation(folder):
    scores = np.random.default_rng(2).multivariate_normal([0, 0], [[1, 0.1], [0.1, 1]], 2000).T
    passages = pd.DataFrame(
        {
            "waterway": "canal",
            "time": pd.date_range("2025-06-01", periods=2000, freq="h").strftime("%Y-%m-%dT%H:%MZ"),
            "ship_speed_m_s": 2.5 + 0.4 * scores[0],
            "stern_wave_m": 0.1 + np.exp(-1.5 + 0.4 * scores[1]),
            "return_current_m_s": np.random.default_rng(3).normal(0.9, 0.2, 2000),
        }
    )
    folder.district(BANK.format(waterway="ships_per_year = 1000")).take(passages.to_csv(index=False))
    site, found = folder.json("run", "--as-of", "2026-01-01")["waterways"]["canal"], folder.json("explain", "bank")
    best = site["loads"]["stern_wave_m"]["fits"][0]
    assert (best["name"], best["parameters"]) == ("shifted lognormal", pytest.approx([-1.5, 0.4, 0.1], abs=0.1))
    assert site["correlation"][0] == ["ship_speed_m_s", "stern_wave_m", pytest.approx(0.1, abs=0.07)]
    assert found["updated_variables"]["return_current_m_s"]["posterior"] == pytest.approx(
        {"mean": 0.9, "std": 0.2}, abs=0.015
    )
    assert not any("provisional" in warning for warning in found["warnings"])


@pytest.mark.parametrize(("growth", "coming"), [(600, 12000 + 6 * 600), (-600, 12000 - 5 * 600)])
def test_growing_traffic_is_carried_on_and_falling_traffic_is_not(folder, growth, coming):
    rows = [
        f"canal,{2020 + year}-{month:02d},{(12000 + growth * year) * (0.25 if month == 7 else 0.75 / 11)}"
        for year in range(6)
        for month in range(1, 13)
    ]
    folder.district(BANK.format(waterway='published_loads = "WDK"')).take("waterway,period,ships\n" + "\n".join(rows))
    traffic = folder.json("run", "--as-of", "2026-01-01")["waterways"]["canal"]["traffic"]
    assert (traffic["trend"]["per_year"], traffic["coming_year"]) == pytest.approx((growth, coming), rel=0.01)
    assert traffic["share_by_month"][6] == pytest.approx(0.25, abs=0.015)


def response(folder, river, step="D"):
    dike(folder, PIEZOMETER).take(table("river", river, step=step))
    folder.take(table("tube", 0.8 * river, step=step))
    return explained(folder)["updated_variables"]["response"]


def test_ten_thousand_readings_of_one_flood_are_one_piece_of_evidence(folder):
    found = response(folder, 1 + 5 * np.sin(np.linspace(0, np.pi, 10000)) ** 8, step="2min")
    assert found["sources"][0]["independent_readings"] == 1
    assert found["posterior"]["std"] > 0.01


@pytest.mark.parametrize(("highest_m", "mean", "std"), [(1.2, 0.6, 0.24), (6, 0.8, 0.0)])
def test_a_response_seen_only_at_low_water_stays_uncertain(folder, highest_m, mean, std):
    river = 1 + (highest_m - 1) * np.sin(np.arange(700) / 30) ** 40
    assert response(folder, river)["posterior"] == pytest.approx({"mean": mean, "std": std}, abs=0.02)


def test_the_real_piezometer_follows_its_river(folder, reference):
    """The files' datums differ, so the offset is a wide variable. The expected slope is plain least squares."""
    keys = PIEZOMETER.replace('"response * level_m"', '"base_m + response * level_m"')
    dike(folder, 'variables.base_m = { dist = "normal", mean = 8, std = 2 }' + keys, gauge="")
    series = {}
    for name, file in (("river", "stage"), ("tube", "head")):
        path = reference / f"data/sensors/piezometer_near_river_{file}.csv"
        folder.json("import", path, "--series", name, "--unit", "m")
        series[name] = pd.read_csv(path, index_col=0, parse_dates=True).iloc[:, 0].resample("D").mean()
    found = explained(folder)
    update = found["updated_variables"]["response"]
    (source,) = update["sources"]
    both = pd.DataFrame(series).dropna()[source["first"][:10] :]
    slope = np.polyfit(both["river"], both["tube"], 1)[0]
    print(slope, update, found["sensors"])
    assert source["count"] > 3000
    assert source["independent_readings"] < source["count"] / 14
    assert update["posterior"]["mean"] == pytest.approx(slope, abs=update["posterior"]["std"])
    assert update["posterior"]["std"] < 0.15
    assert found["sensors"]["tube"]["jumps"] == []


SURVEYED = """
events.over = "crest_m - level_m"
variables.crest_m = { dist = "normal", mean = 6, std = 0.2 }
[sensors.survey]
structure = "dike"
variable = "crest_m"
bias_std = 0.03
noise_std = 0.04
threshold = 5.7
direction = "below"
"""


def test_surveys_give_the_crest_and_the_date_at_which_it_is_too_low(folder):
    heights = 6 - 0.02 * np.arange(10) + np.random.default_rng(4).normal(0, 0.001, 10).round(4)
    dike(folder, SURVEYED).take(table("survey", heights, "2016-01-01", "YS"))
    found = explained(folder)
    variance = 1 / (1 / 0.2**2 + 1 / 0.05**2)
    assert found["updated_variables"]["crest_m"]["posterior"] == pytest.approx(
        {"mean": variance * (6 / 0.2**2 + heights[-1] / 0.05**2), "std": variance**0.5}, rel=1e-4
    )
    trend = found["sensors"]["survey"]
    assert "2030-09" < trend["threshold_date_interval"][0] < trend["threshold_date"] < "2031-05"
    folder.take("structure,date,measure,changes\ndike,2025-06-01,Raised,crest_m = { add = 0.5 }")
    assert explained(folder)["updated_variables"]["crest_m"]["posterior"]["mean"] == pytest.approx(5.82 + 0.5, abs=0.02)


def test_a_survey_that_contradicts_the_model_makes_the_result_unknown(folder):
    dike(folder, SURVEYED).take(table("survey", [3.0]))
    assert "sensor 'survey'" in folder.run()["dike"]["problem"]


def test_a_pore_pressure_cell_gives_the_drawdown_parameter(folder):
    generator, times = np.random.default_rng(5), pd.date_range("2025-06-01", periods=200, freq="3h")
    drop_m, duration_s = generator.uniform(0.1, 0.5, 200), generator.uniform(10, 40, 200)
    folder.district(
        BANK.format(waterway='published_loads = "WDK"\nships_per_year = 1000')
        + 'variables.pore_pressure_parameter_per_m = { dist = "lognormal", mean = 3, std = 2 }\n'
        + '[sensors.cell]\nstructure = "bank"\nvariable = "pore_pressure_parameter_per_m"\nbias_std = 0.003\n'
        + 'reading = "stern_drawdown_m * (1 - exp(-0.3 * pore_pressure_parameter_per_m * sqrt(5 / stern_drawdown_s)))"'
    )
    passages = {"time": times.strftime("%Y-%m-%dT%H:%MZ"), "stern_drawdown_m": drop_m, "stern_drawdown_s": duration_s}
    folder.take(pd.DataFrame({"waterway": "canal", **passages}).to_csv(index=False))
    excess_m = drop_m * -np.expm1(-0.3 * 5 * np.sqrt(5 / duration_s)) + generator.normal(0, 0.005, 200)
    folder.take(table("cell", excess_m, "2025-06-01T00:01", "3h"))
    found = explained(folder, "bank")["updated_variables"]["pore_pressure_parameter_per_m"]["posterior"]
    assert found == pytest.approx({"mean": 5, "std": 0}, abs=0.2)


def test_the_demo_shows_each_kind_of_record_moving_a_result(folder):
    now = datetime(2026, 1, 1, tzinfo=UTC)
    levels = loads.water_levels(now, np.random.default_rng(1))
    showcase = learning.showcase(now, levels, np.random.default_rng(2))
    folder.district('[gauges.river]\nzero_m = 12\ndistribution = "exponential"\n[waterways.river]\n' + showcase.text)
    for records in (levels, *showcase.records.values()):
        assert not folder.take(records.to_csv(index=False))["held_back"]
    prior, sensor, samples, flood = (row["pf_annual"] for _, row in sorted(folder.run().items()))
    assert max(samples, flood) < prior / 1.2 < sensor / 1.2**2  # each by several times the sampling error


def test_statsmodels_is_loaded_only_when_needed():
    code = "import sys, dikewatch_service.loop; sys.exit('statsmodels' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_the_next_floods_rise_time_is_covered():
    """Twenty straight rises, read every six hours; sites scatter as the prior's weights say."""
    generator, hits, errors = np.random.default_rng(6), [], []
    hours = np.arange(0, 20 * 2400, 6.0)
    times = pd.Timestamp("2000-01-01", tz="UTC") + pd.to_timedelta(hours, unit="h")
    peaks = 2400 * np.arange(20) + 1212
    floods = pd.DataFrame({"level_m": 5.0, "day": times[peaks // 6].tz_localize(None).normalize()})
    prior = Distribution("lognormal", (np.log(100), 0.3))
    for _ in range(100):
        spread = 0.3 * np.sqrt(6 / generator.chisquare(10))
        rises = generator.lognormal(generator.normal(np.log(100), spread / 3**0.5), spread, 21)
        knots = np.column_stack([peaks - rises[:20], peaks, peaks + 200]).ravel()
        found = rise_times_h(pd.Series(np.interp(hours, knots, [0, 5, 0] * 20), times), floods, ZoneInfo("UTC"))
        errors.append(np.abs(found / rises[:20] - 1).max())
        hits.append(abs(update_by_values(prior, found, PriorWeight(mean=3, scatter=10)).to_normal(rises[20])) < 1.645)
    print(f"coverage {np.mean(hits):.2f}")
    assert max(errors) < 1e-6
    assert np.mean(hits) == pytest.approx(0.9, abs=0.09)  # three standard errors


def test_low_water_after_a_repair_keeps_what_a_flood_showed(folder):
    before = response(folder, 1 + 5 * np.sin(np.arange(700) / 30) ** 40)["posterior"]["mean"]
    folder.take("structure,date,measure,changes\ndike,2022-03-01,Drain,response = { factor = 0.95 }")
    folder.take(table("river", [1.0] * 5, "2022-03-02"))
    folder.take(table("tube", [0.76] * 5, "2022-03-02"))
    after = explained(folder)["updated_variables"]["response"]["posterior"]["mean"]
    assert (before, after) == pytest.approx((0.8, 0.76), abs=0.02)


@pytest.mark.parametrize(("direction", "reached"), [("above", None), ("below", "2025-01-01")])
def test_a_sensor_that_recovers_reaches_no_threshold(folder, direction, reached):
    keys = f'events.e = 0.001\n[sensors.s]\nstructure = "dike"\nthreshold = 10\ndirection = "{direction}"'
    dike(folder, keys).take(table("s", np.linspace(12, 6, 10), "2016-01-01", "YS"))
    trend = explained(folder)["sensors"]["s"]
    assert (trend["threshold_date"], trend["last_reading"]) == (reached, 6)


def test_the_assessed_flood_level_is_the_one_that_the_run_uses(folder):
    peaks = np.random.default_rng(2).gumbel(4, 0.4, 12)
    levels = np.where(np.arange(12 * 365) % 365 == 100, np.repeat(peaks, 365), 3.0)
    dike(folder, "events.e = 0.001", gauge="").take(table("river", levels, "2012-11-01"))
    rows = folder.json("run", "--as-of", "2026-01-01")["gauges"]["river"]["return_levels"]
    (row,) = [each for each in rows if each["years"] == 100]
    found = dike(folder, f'events.over = "{row["assessed"]} - level_m"', gauge="").run()["dike"]
    assert (row["assessed"] > row["level"], found["pf_annual"]) == (True, pytest.approx(0.01, rel=0.02))


def counted(folder, rows, waterway=""):
    folder.district(BANK.format(waterway=f'published_loads = "DEK"\n{waterway}'))
    folder.take("waterway,period,ship_class,ships\n" + "".join(f"canal,{row}\n" for row in rows.split()))
    folder.run()
    found = folder.json("explain", "bank")
    return found["stone_displacement"]["ships_per_year"], " ".join(found["warnings"])


@pytest.mark.parametrize(
    ("rows", "ships", "warned"),
    [
        ("2024,cargo,15000 2024,leisure,500 2025,leisure,600", 15_600, True),
        ("2024,cargo,15000 2024,leisure,500 2025,leisure,600 2025,cargo,0", 600 + 15_000 / 366 / 4, False),
        ("2024,cargo,15000 2024,leisure,500 2025,leisure,600 2025,total,9000", 9000, False),
        ("2024,cargo,15000 2024,leisure,500 2025,leisure,600 2025,ferry,20", 15_620, True),
        ("2024,cargo,15000 2025,barge,4000 2025,tanker,7000", 11_000, False),
    ],
)
def test_a_class_without_a_count_is_not_taken_to_have_stopped(folder, rows, ships, warned):
    found, warnings = counted(folder, rows)  # a year has 365.25 days, so it takes in six hours of 2024
    assert (found, "lack the class 'cargo'" in warnings) == (pytest.approx(ships, rel=0.005), warned)


@pytest.mark.parametrize(
    ("rows", "ships", "warned"),
    [
        ("2025,total,15000", 15_000, False),
        ("2025,total,15000 2025,cargo,9000", 9000, False),
        ("2025,carg,15000", 1000, True),
    ],
)
def test_ship_classes_drop_no_count_in_silence(folder, rows, ships, warned):
    found, warnings = counted(folder, rows, 'ship_classes = ["cargo"]\nships_per_year = 1000')
    assert (found, "ship_classes" in warnings) == (pytest.approx(ships, rel=0.005), warned)


@pytest.mark.parametrize("months", [2, 24])
def test_a_seasonal_class_that_is_renamed_counts_once(folder, months):
    season = [300, 400, 700, 1000, 1300, 1500, 1600, 1500, 1300, 1000, 800, 600]
    periods = pd.period_range("2023-01", periods=12 + months, freq="M")
    rows = [f"{each},{'cargo' if each.year == 2023 else 'freight'},{season[each.month - 1]}" for each in periods]
    found, warnings = counted(folder, " ".join(rows))
    assert (found, "lack the class" in warnings) == (pytest.approx(12_000, rel=0.005), False)


def test_loads_known_from_passages_alone_can_be_restricted_and_a_double_count_is_told(folder):
    random = np.random.default_rng(1)
    times = pd.date_range("2025-06-01", periods=300, freq="h").strftime("%Y-%m-%dT%H:%MZ")
    means = {"ship_speed_m_s": 2.5, "stern_wave_m": 0.3, "return_current_m_s": 0.8}
    measured = {name: (mean * random.lognormal(0, 0.2, 300)).round(3) for name, mean in means.items()}
    folder.district(BANK.format(waterway="ships_per_year = 1000"))
    folder.take(pd.DataFrame({"waterway": "canal", "time": times, **measured}).to_csv(index=False))
    (slower,) = [each for each in catalogues_of(load_district(folder.path))["bank"].measures if "speed" in each.name]
    assert slower.changes.keys() >= means.keys()
    folder.district(BANK.format(waterway='ships_per_year = 1000\npublished_loads = "DEK"'))
    folder.take("structure,date,measure,changes\nbank,2020-01-01,Slower,stern_wave_m = { factor = 0.81 }")
    folder.run()
    assert "counts twice" in " ".join(folder.json("explain", "bank")["warnings"])


def test_floods_after_a_repair_show_that_it_did_not_work(folder):
    response(folder, 1 + 5 * np.sin(np.arange(1400) / 30) ** 40)
    folder.take("structure,date,measure,changes\ndike,2022-01-01,Drain,response = { factor = 0.8 }")
    assert explained(folder)["updated_variables"]["response"]["posterior"]["mean"] == pytest.approx(0.8, abs=0.02)


@pytest.mark.parametrize("day", ["2022-01-15", "2022-02-20"])
def test_damage_shortly_before_a_repair_is_not_mixed_with_the_sound_years(folder, day):
    river = 1 + 5 * np.sin(np.arange(900) / 30) ** 40 * (np.arange(900) < 600)
    dike(folder, PIEZOMETER).take(table("river", river))
    folder.take(table("tube", np.where(np.arange(900) < 720, 0.6, 0.78) * river))
    folder.take(f"structure,date,measure,changes\ndike,{day},Drain,response = {{ factor = 0.95 }}")
    found = explained(folder)
    # No flood has come since the jump, so the sound years must leave the response no surer than its prior.
    assert found["updated_variables"]["response"]["posterior"]["std"] > 0.95 * 0.15
    assert ("shortly before a repair" in " ".join(found["warnings"])) == (day == "2022-01-15")
