"""Revetments through the ordinary run."""

import json

import numpy as np
import pytest
from scipy import integrate, optimize, stats
from scipy.linalg import expm

STONES = '{ dist = "normal", mean = %s, std = 0.012 }'
TWO_STATES = 'states = ["S0", "S1"]\nmean_stay_years = [inf]\nfailure_states = ["S1"]'


def bank(folder, canal="WDK", ships=26500, chain="", keys="", stones=None, cov=0.02):
    traffic = "" if ships is None else f"ships_per_year = {ships}"
    return folder.district(f"""
assessment.cov = {cov}
[waterways.canal]
published_loads = "{canal}"
{traffic}
[chains.revetment]
learn = false
{chain}
[structures.bank]
kind = "revetment"
waterway = "canal"
variables.stone_d50_m = {stones or STONES % (0.18 if canal == "WDK" else 0.15)}
{keys}""")


def without_nataf(canal):
    """Return the Pearson coefficients that give the normal scores the published matrix, as the quadrature had."""
    sigma = {"DEK": 0.245, "KuK": 0.263, "SiK": 0.351, "WDK": 0.35}[canal]
    shrink = sigma / np.sqrt(np.expm1(sigma**2))
    pairs = [["stern_wave_m", "ship_speed_m_s", 0.3 * shrink], ["stern_wave_m", "return_current_m_s", 0.7 * shrink]]
    return f"correlation = {json.dumps(pairs)}"


def per_passage(folder):
    folder.run()
    return folder.json("explain", "bank")["stone_displacement"]["pf_per_passage"]


@pytest.mark.parametrize(("canal", "published"), [("DEK", 5.012e-3), ("KuK", 4.773e-2), ("WDK", 1.784e-5)])
def test_probability_per_passage_of_table_10(folder, canal, published):
    assert per_passage(bank(folder, canal)) == pytest.approx(published, rel=0.1)


@pytest.mark.parametrize(("canal", "pf"), [("DEK", 5.16e-3), ("KuK", 4.592e-2), ("WDK", 1.932e-5), ("SiK", 1.085e-5)])
def test_probability_per_passage_matches_quadrature(folder, canal, pf):
    assert per_passage(bank(folder, canal, keys=without_nataf(canal))) == pytest.approx(pf, rel=0.03)


@pytest.mark.parametrize(("canal", "ships", "annual"), [("SiK", 12900, 0.1264), ("WDK", 26500, 0.3682)])
def test_two_state_chain_keeps_the_stones_from_ship_to_ship(folder, canal, ships, annual):
    bank(folder, canal, ships, TWO_STATES, keys=without_nataf(canal))
    assert folder.run()["bank"]["pf_annual"] == pytest.approx(annual, rel=0.04)


def test_counted_traffic_drives_the_first_step_as_in_equation_11(folder):
    bank(folder, ships=None, keys="built = 2023-01-01", stones="0.18")
    counts = "canal,2023,cargo,9000\ncanal,2024,cargo,20000\ncanal,2024,leisure,1000\ncanal,2024,total,21000\n"
    months = "".join(f"canal,2025-{month:02d},cargo,500\n" for month in range(1, 13))
    folder.take(
        f"waterway,period,ship_class,ships\n{counts}{months}canal,2025,cargo,6000\ncanal,2025,leisure,0\ncanal,2026,cargo,99000"
    )
    intact = folder.run()["bank"]["state_probabilities"]["S0"]
    stones = folder.json("explain", "bank")["stone_displacement"]
    assert intact == pytest.approx((1 - stones["pf_per_passage"]) ** 36000, rel=1e-6)
    assert stones["ships_per_year"] == pytest.approx(6000, rel=0.005)


def test_default_targets_put_s2_1_at_signal_and_s2_2_past_the_limit(folder):
    bank(folder, chain="misread = 0", cov=0.1)
    rates = 1 / np.array([5.5, 4, 1, 0.5])
    year = expm(np.diag([*-rates, 0]) + np.diag(rates, 1))
    for day, (state, status) in enumerate([("S1", "ok"), ("s 2,1", "signal"), ("S2.2", "limit")], start=1):
        folder.take(f'structure,date,state\nbank,202{day}-01-01,"{state}"')
        found = folder.run(f"202{day}-01-01")["bank"]
        assert (found["status"], found["pf_annual"]) == (status, pytest.approx(year[day - 1, 3:].sum()))
        assert len(folder.alerts("critical_damage")) == (state == "S2.2")
    assert any("sliding lacks" in note for note in folder.json("explain", "bank")["not_assessed"])


def test_sliding_keeps_the_soil_from_ship_to_ship_and_follows_the_armour_left(folder):
    """Against E[1 - (1 - p)^N] by quadrature over the friction angle, with the formulas in their printed form."""
    soil = """variables.armour_thickness_m = 0.6
variables.soil_friction_deg = { dist = "normal", mean = 35, std = 2 }
variables.soil_buoyant_weight_kn_m3 = 10
variables.pore_pressure_parameter_per_m = 2
variables.bow_drawdown_m = 0.01
variables.stern_drawdown_m = { dist = "normal", mean = 0.25, std = 0.07 }
variables.stern_drawdown_s = 5"""
    bank(folder, ships=3000, keys=soil, stones="0.2").run()
    angle = np.arctan(1 / 3)

    def annual(thickness_m):
        def given(phi):
            friction = np.tan(np.radians(phi))

            def margin(drop):
                depth = max(np.log(friction * drop * 2 / (np.cos(angle) * (friction - 1 / 3))) / 2, 0)
                excess = 10 * drop * (1 - np.exp(-2 * depth))
                return 8 * thickness_m - excess * friction / (np.cos(angle) * friction - np.sin(angle)) + 10 * depth

            borne = optimize.brentq(lambda drop: margin(drop) + 1e-12, 1e-6, 10)
            return -np.expm1(3000 * stats.norm.logcdf(borne, 0.25, 0.07)) * stats.norm.pdf(phi, 35, 2)

        return integrate.quad(given, 20, 48)[0]

    found = folder.json("explain", "bank")["pf_annual_by_state"]
    expected = {
        "S0": annual(0.6),
        "S1": annual(0.6 - 0.168),
        "S2.1": annual(0.168),
        "S2.2": annual(0),
        "S3": 1,
        "S4": 1,
    }
    assert found == pytest.approx(expected, rel=0.06)  # three times the error asked for


def test_measured_passages_move_the_loads(folder):
    bank(folder, cov=0.1).run()
    before = folder.json("explain", "bank")["stone_displacement"]["pf_per_passage"]
    rows = "".join(f"canal,2025-06-01T08:{minute:02d},{1.1 + minute % 2 * 0.2}\n" for minute in range(50))
    folder.take(f"waterway,time,return_current_m_s\n{rows}")
    folder.run()
    found = folder.json("explain", "bank")
    assert found["updated_variables"]["return_current_m_s"]["posterior"]["mean"] == pytest.approx(
        (25 * 0.708 + 50 * 1.2) / 75
    )
    assert found["stone_displacement"]["pf_per_passage"] > 10 * before
    assert any("provisional" in warning for warning in found["warnings"])


def test_without_traffic_the_result_is_unknown(folder):
    found = bank(folder, ships=None).run()["bank"]
    assert (found["status"], found["pf_annual"]) == ("unknown", None)
    assert "traffic" in folder.alerts("failed_calculation")[0]["message"]
