import json

import numpy as np
import pytest
from scipy import optimize

from dikewatch_models.structures.ship_loads import bank_loads, canal_flow, pick_passages

CANAL = {"area_m2": 103.0, "width_m": 35.0}


def test_the_mean_ships_of_four_canals(reference):
    checks = json.loads((reference / "reference/revetment.json").read_text())["derived"]
    cases = [case for case in checks if case["id"].startswith("schijf-")]
    assert len(cases) == 4
    for case in cases:
        given, value = case["inputs"], case["value"]
        flow = canal_flow(
            speed_m_s=given["v_s"],
            ship_area_m2=given["B_m"] * given["T_m"],
            area_m2=given["A_m2"],
            width_m=given["b_ws_m"],
        )
        found = (flow.limit_speed_m_s, flow.drawdown_m, flow.return_current_m_s)
        wanted = (value["v_crit"], value["drawdown_m"], value["return_current"])
        assert found == pytest.approx(wanted, rel=case["tolerance"]["rel"])


@pytest.mark.parametrize("ship_area_m2", [4.0, 15.0, 30.0])
@pytest.mark.parametrize("speed", [0.0, 0.5, 1.2, 1.8])
def test_the_cubic_gives_what_iterating_energy_and_continuity_gives(speed, ship_area_m2):
    froude = optimize.brentq(lambda f: 1 + f * f / 2 - 1.5 * f ** (2 / 3) - ship_area_m2 / 103, 1e-9, 1)
    alpha, drawdown = 1.4 - 0.4 * speed / (froude * np.sqrt(9.81 * 103 / 35)), 0.0
    for _ in range(500):
        ratio = 103 / (103 - ship_area_m2 - 35 * drawdown)
        drawdown = speed**2 / (2 * 9.81) * (alpha * ratio**2 - 1)
    flow = canal_flow(speed_m_s=speed, ship_area_m2=ship_area_m2, **CANAL)
    assert (flow.drawdown_m, flow.return_current_m_s) == pytest.approx((drawdown, speed * (ratio - 1)), abs=1e-8)
    assert not flow.capped


def test_an_impossible_speed_is_capped_and_an_impossible_ship_has_no_loads():
    flow = canal_flow(speed_m_s=[9.0, 2.0, np.nan], ship_area_m2=[8.38 * 1.86, 200.0, 10.0], **CANAL)
    assert flow.capped.tolist() == [True, False, False]
    assert flow.speed_m_s[0] == pytest.approx(0.97 * 2.900, rel=1e-3)
    assert flow.drawdown_m[0] > 0.2689  # the same ship at 2.51 m/s
    assert np.isnan(flow.drawdown_m[1:]).all()


def test_loads_of_a_ship_off_the_axis():
    """a = 5 * 4 / 103 = 0.1942; the second ship is short against the canal's width."""
    flow = canal_flow(speed_m_s=[2.51] * 2, ship_area_m2=[8.38 * 1.86] * 2, **CANAL)
    loads = bank_loads(flow, length_m=np.array([80.0, 20.0]), beam_m=np.full(2, 8.38), depth_m=4, offset_m=5, **CANAL)
    assert loads["stern_wave_m"] == pytest.approx(1.5 * 0.2689 * np.array([1.3883, 1.7767]), rel=1e-3)
    assert loads["return_current_m_s"] == pytest.approx(0.8044 * np.array([1.1942, 1.5825]), rel=1e-3)
    assert loads["secondary_wave_m"][0] == pytest.approx(4 * (8.31 / 4) ** (-1 / 3) * 2.51**4 / 39.24**2)


def trace(starts, seconds=1800):
    """Each ship: a fall of 0.2 m in 12 s, a slight rise, 0.3 m at the stern after 30 s, then a crest of 0.08 m."""
    times = np.arange(0, seconds, 0.125)
    shape = ([0, 12, 16, 20, 29, 31, 35, 37, 42], [0, -0.2, -0.2, -0.17, -0.3, -0.3, 0.08, 0.08, 0])
    return times, 3.0 + sum((np.interp(times - start, *shape) for start in starts), 0 * times)


def test_turning_points_are_picked_through_noise_and_drift():
    times, level = trace([300, 700, 1400])
    noisy = level + 1e-5 * times + np.random.default_rng(1).normal(0, 0.003, len(times))
    picked = pick_passages(noisy, 0.125)
    assert [times[each.sample] for each in picked] == pytest.approx([330, 730, 1430], abs=1)
    for each in picked:
        # Noise and the one-second mean are worth some millimetres and a second.
        assert (each.bow_drawdown_m, each.stern_drawdown_m, each.stern_wave_m) == pytest.approx(
            (0.2, 0.3, 0.38), abs=0.006
        )
        assert (each.bow_drawdown_s, each.stern_drawdown_s) == pytest.approx((12, 30), abs=1)


def test_wind_waves_and_a_passage_cut_off_are_no_passages():
    times, level = trace([])
    assert pick_passages(level + 0.1 * np.sin(2 * np.pi * times / 2.1), 0.125) == []
    assert pick_passages(trace([-15, 1780])[1], 0.125) == []


def test_a_capture_of_one_passage_is_enough():
    (picked,) = pick_passages(trace([60], seconds=180)[1], 0.125)
    assert picked.stern_wave_m == pytest.approx(0.38)
