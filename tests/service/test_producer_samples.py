"""Real files of each producer against facts that were computed independently of this program."""

import json
from datetime import UTC

import pandas as pd
import pytest

from dikewatch_service.errors import InputError
from dikewatch_service.ingest.producers import read_producer_file

SAMPLES = {
    "water-levels/pegelonline_measurements_dst_night.json": "PEGELONLINE JSON",
    "water-levels/rws_ddl_lobith_dst_night.json": "Rijkswaterstaat DDL JSON",
    "water-levels/rws_ddl_driel_all_gaps.json": "Rijkswaterstaat DDL JSON",
    "water-levels/rws_waterinfo_scheveningen_2020.csv": "Rijkswaterstaat Waterinfo CSV",
    "water-levels/rws_waterinfo_krimpen_2022.csv": "Rijkswaterstaat Waterinfo CSV",
    "water-levels/rws_waterinfo_chart_scheveningen_2020.csv": "Rijkswaterstaat Waterinfo chart CSV",
    "water-levels/usgs_iv_kentucky_lock4.rdb": "USGS RDB",
    "water-levels/usgs_dv_kentucky_lock2.rdb": "USGS RDB",
    "water-levels/usgs_peaks_patuxent.rdb": "USGS RDB",
    "water-levels/usgs_iv_waterml.json": "USGS WaterML JSON",
    "water-levels/usgs_dv_waterml.json": "USGS WaterML JSON",
    "water-levels/usgs_ogc_continuous.json": "USGS OGC JSON",
    "water-levels/usgs_ogc_daily.json": "USGS OGC JSON",
    "water-levels/fews_pi_waalenburg_2017.xml": "Delft-FEWS PI-XML",
    "water-levels/zrxp_greim_stage_2000.zrx": "ZRXP",
    "water-levels/zrxp_daily_discharge.zrx": "ZRXP",
    "water-levels/zrxp_elbow_river.zrx": "ZRXP",
    "water-levels/ehyd_danube_wildungsmauer_q.csv": "eHYD CSV",
    "water-levels/gkd_isar_muenchen_2026-01.csv": "GKD Bayern CSV",
    "water-levels/gkd_pfatter_daily_q.csv": "GKD Bayern CSV",
    "sensors/campbell_toa5_cr1000.dat": "Campbell TOA5",
    "sensors/diver_fort_filip_2009.MON": "Diver MON",
    "sensors/diver_kinrooi_piezometer.csv": "Diver CSV",
    "sensors/diver_kinrooi_baro.csv": "Diver CSV",
    "sensors/solinst_edge.csv": "Solinst CSV",
    "sensors/solinst_edge.lev": "Solinst LEV",
    "sensors/solinst_slug_test.xle": "Solinst XLE",
    "sensors/hobo_charlies_creek.csv": "HOBO CSV",
    "sensors/hobo_u23_temperature.csv": "HOBO CSV",
    "sensors/fews_pi_dike_piezometers.xml": "Delft-FEWS PI-XML",
    "traffic/ais_noaa_marinecadastre.csv": "NOAA AIS",
    "traffic/ais_dma_2018.csv": "Danish AIS",
}


def sample(reference, name):
    return read_producer_file((reference / "data" / name).read_bytes(), district_zone=UTC)


@pytest.mark.parametrize("name", SAMPLES)
def test_a_real_file_gives_its_known_series(reference, name):
    file = sample(reference, name)
    assert file.format == SAMPLES[name]
    found = {series.name: series for series in file.series}
    for facts in json.loads((reference / "data/expected.json").read_text())[name]["series"]:
        series = found[facts["series"]]
        times, values = series.readings["time"], series.readings["value"]
        assert (len(values), len(series.missing), series.unit) == (facts["count"], facts["missing"], facts["unit"])
        assert not series.unreadable
        if facts["count"]:
            assert (times.min(), times.max()) == (pd.Timestamp(facts["first_utc"]), pd.Timestamp(facts["last_utc"]))
            # The facts have nine digits.
            assert (values.min(), values.max()) == pytest.approx((facts["min"], facts["max"]), rel=1e-8, abs=1e-9)


def test_a_computed_tide_is_no_measurement_and_a_stated_zero_is_passed_on(reference):
    tide, level = sample(reference, "water-levels/rws_waterinfo_scheveningen_2020.csv").series
    assert (tide.measured, level.measured, level.datum) == (False, True, "NAP")
    (isar,) = sample(reference, "water-levels/gkd_isar_muenchen_2026-01.csv").series
    assert (isar.zero_m, isar.datum) == (500.33, "NHN (DHHN2016)")


def test_only_ships_with_a_position_are_reports(reference):
    assert len(sample(reference, "traffic/ais_dma_2018.csv").positions) == 116 - 5


@pytest.mark.parametrize(("name", "cause"), [("error_404", "error reply.*404"), ("stations", "lists stations")])
def test_replies_without_readings_say_what_they_are(reference, name, cause):
    with pytest.raises(InputError, match=cause):
        sample(reference, f"water-levels/pegelonline_{name}.json")


def test_other_files_are_left_to_the_table_reader(reference):
    names = {path.relative_to(reference / "data").as_posix() for path in (reference / "data").glob("*/*")}
    others = [name for name in names - SAMPLES.keys() if "pegelonline" not in name]
    assert others
    assert [name for name in others if sample(reference, name)] == []
