"""Concrete structures through the ordinary run."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

from dikewatch_service.district.load import load_district

# Without damage states, so that closed forms hold.
HEAD = """
[assessment]
cov = {cov}
[chains.concrete]
mean_stay_years = [inf, inf, inf]
learn = false
[structures.a]
kind = "concrete"
built = 1990-01-01
"""

# M_R = 750 kN * (0.9 - 0.0147) m = 663.97 kNm, so bending_model alone scatters on the side of the resistance.
SLAB = """
variables.width_m = 1
variables.height_m = 1
variables.bar_depth_m = 0.9
variables.bar_area_cm2 = 15
variables.bar_yield_mpa = 500
variables.concrete_strength_mpa = 30
variables.load_model = 1
variables.bending_model = { dist = "normal", mean = 1, std = 0.1 }
variables.permanent_moment_knm = 200
"""
LOAD = 'variables.variable_moment_knm = { dist = "normal", mean = 150, std = 40 }\n'
RESISTANCE = 663.97

# The road bridge of Schnetgöke (2008), tables 7.2 and 7.3, with the force acting on the tendons alone.
BRIDGE = """
variables.width_m = 5
variables.height_m = 2
variables.tendon_area_cm2 = 180
variables.tendon_count = 8
variables.tendon_depth_m = 1.8
variables.concrete_strength_mpa = 43
variables.loss_model = 0
variables.response_model = { dist = "normal", mean = 1.02, std = 0.03 }
variables.permanent_moment_knm = 9000
variables.variable_moment_knm = 3000
options.serviceability_tree = "tendon_stress"
options.nominal = { tendon_strength_mpa = 1770, prestress_kn = 20000 }
"""


def district(folder, text, cov=0.03):
    return folder.district(HEAD.format(cov=cov) + text)


def explained(folder, as_of="2026-01-01"):
    row = folder.run(as_of)["a"]
    assert row["status"] != "unknown", row["problem"]
    return folder.json("explain", "a")


def test_portal_frame(folder):
    """Schnetgöke (2008), table 5.4: beta 3.34, which neither simple bound (3.318, 3.420) reaches."""
    moments = "".join(f'variables.M{n} = {{ dist = "normal", mean = 134.9, std = 13.49 }}\n' for n in range(1, 6))
    frame = """
tree = "beam or combined or sway"
events.beam = "M2 + 2*M3 + M4 - 5*V"
events.combined = "M1 + 2*M3 + 2*M4 + M5 - 5*H - 5*V"
events.sway = "M1 + M2 + M4 + M5 - 5*H"
variables.H = { dist = "normal", mean = 50, std = 15 }
variables.V = { dist = "normal", mean = 40, std = 12 }
"""
    result = explained(district(folder, frame + moments, cov=0.004))
    assert result["beta"] == pytest.approx(3.34, abs=0.005)
    alpha = [result["drivers"][name] for name in ("M1", "M2", "M3", "M4", "M5", "H", "V")]
    assert alpha == pytest.approx([0.14, 0.06, 0.18, 0.24, 0.15, -0.83, -0.41], abs=0.02)
    # The table's other row comes from 2,000 samples, which leave it 0.05 either way.
    sampled = [3.36, 0.13, 0.03, 0.2, 0.24, 0.17, -0.81, -0.46]
    assert [result["beta"], *alpha] == pytest.approx(sampled, abs=0.05)
    assert result["status"] == "limit"
    first = result["worth_monitoring"]["ultimate"][0]
    assert first["variable"] == "H"
    assert first["beta_with_half_the_scatter"] == pytest.approx(359.4 / math.hypot(42.66, 37.5, 60), abs=0.02)


def test_default_laws_and_targets(folder):
    """Schnetgöke (2008), tables 3.3, 3.4, 7.1 and 7.2."""
    nominal = "concrete_strength_mpa = 35, bar_yield_mpa = 500, tendon_strength_mpa = 1770, prestress_kn = 2500"
    text = f"options.nominal = {{ {nominal} }}\noptions.safety_class = 3\n"
    structure = load_district(district(folder, text).path).structures["a"]
    laws = [structure.prior.variables[name.split()[0]] for name in nominal.split(", ")]
    assert np.array([(law.mean, law.std) for law in laws]) == pytest.approx(
        np.array([(43, 5), (560, 30), (1836, 40), (2500, 150)])
    )
    assert (structure.target.limit_beta, structure.kind.serviceability_target.limit_beta) == (5.2, 3.5)
    period = "options = { reference_years = 50, ultimate_beta = 3.8263, serviceability_beta = 1.5117 }\n"
    result = explained(district(folder, SLAB + LOAD + period))
    assert result["target"]["limit_beta"] == pytest.approx(4.7, abs=1e-3)
    assert result["serviceability"]["target"]["limit_beta"] == pytest.approx(3.0, abs=1e-3)
    assert result["reference_period"]["ultimate"]["limit_beta"] == pytest.approx(3.8263)


def test_bending_matches_the_closed_form_and_says_what_is_left_out(folder):
    result = explained(district(folder, SLAB + LOAD))
    assert result["beta"] == pytest.approx((RESISTANCE - 350) / math.hypot(RESISTANCE / 10, 40), abs=0.025)
    assert all(word in " ".join(result["not_assessed"]) for word in ("shear", "fatigue", "Corrosion"))


def test_locations_in_series_and_in_parallel(folder):
    """The two sections share their resistance; their loads are independent."""
    text = SLAB + LOAD + 'options.locations = ["span", "support"]\n'
    text += 'variables.support_variable_moment_knm = { dist = "normal", mean = 200, std = 40 }\n'

    def both(resistance):
        chances = stats.norm.sf(resistance - 200, [150, 200], 40)
        return stats.norm.pdf(resistance, RESISTANCE, RESISTANCE / 10) * chances.prod()

    result = explained(district(folder, text + 'tree = "span_bending and support_bending"'))
    assert result["pf_annual"] == pytest.approx(integrate.quad(both, 100, 700)[0], rel=0.1)
    weakest, other = result["locations"]["ultimate"]
    assert weakest["location"] == "support"
    assert [weakest["beta"], other["beta"]] == pytest.approx([263.97 / 77.52, 313.97 / 77.52], abs=0.03)
    assert "Weakest location, ultimate: support" in folder.call("explain", "a").out


def test_fatigue_over_thirty_years_without_a_daily_solve(folder):
    """ln D is normal, so beta(t) has a closed form; each year counts at its end."""
    text = """
variables.stress_range_mpa = { dist = "lognormal", mean = 60, cov = 0.05 }
variables.cycles_per_year = 2e7
variables.bar_loss = 0
"""
    district(folder, text)
    result = explained(folder, "2003-07-02")
    spreads = np.log1p([0.3**2, 0.05**2])
    margin = -spreads[0] / 2 - np.log(20 * (14.5 + np.arange(31))) - 9 * (math.log(60 / 162.5) - spreads[1] / 2)
    expected = margin / math.sqrt(spreads[0] + 81 * spreads[1])
    assert stats.norm.isf(result["forecast"]["pf_annual"]) == pytest.approx(expected, abs=0.03)
    later = folder.json("run", "--as-of", "2003-08-01")
    assert later["problems_solved"] == 0
    assert later["structures"][0]["beta"] < result["beta"]


CORRODING = """
options.exposure = "XC4"
variables.cover_mm = 20
variables.bar_diameter_mm = 10
variables.corrosion_um_per_year = 20
"""


def test_corrosion_thins_the_bars_from_the_time_the_front_arrives(folder):
    """The front needs (20 / 4)^2 = 25 years; then the radius of 5 mm loses 0.02 mm a year."""
    result = explained(district(folder, SLAB + LOAD + CORRODING + "variables.carbonation_mm_per_root_year = 4"))
    force = 750 * (1 - 0.004 * (37 + np.arange(31) - 25)) ** 2
    resistance = force * (0.9 - force / 51_000)
    expected = (resistance - 350) / np.hypot(resistance / 10, 40)
    assert stats.norm.isf(result["forecast"]["pf_annual"]) == pytest.approx(expected, abs=0.04)
    assert result["depassivation_probability"] == pytest.approx(1)


def test_a_new_cover_stops_corrosion_until_the_front_has_passed_it_too(folder):
    """The bars corrode from the age of 25 to 35, and again from 60."""
    district(folder, SLAB + LOAD + CORRODING + "variables.carbonation_mm_per_root_year = 4")
    folder.take("structure,date,finding\na,2025-01-01,cover_renewed\n")
    result = explained(folder)
    force = 750 * (1 - 0.004 * (10 + np.maximum(37 + np.arange(31) - 60, 0))) ** 2
    resistance = force * (0.9 - force / 51_000)
    expected = (resistance - 350) / np.hypot(resistance / 10, 40)
    assert stats.norm.isf(result["forecast"]["pf_annual"]) == pytest.approx(expected, abs=0.04)
    assert result["depassivation_probability"] < 1e-6


def test_a_cover_that_is_yet_to_be_renewed_is_refused(folder):
    keys = "variables.carbonation_mm_per_root_year = 4\nvariables.cover_renewed_years = 45"
    assert "beyond the age of 36.0" in district(folder, SLAB + LOAD + CORRODING + keys).run()["a"]["problem"]


def test_a_repair_that_rewrites_the_past_is_warned_of(folder):
    district(folder, SLAB + LOAD + CORRODING)
    folder.take("structure,date,measure,changes\na,2025-01-01,coating,corrosion_um_per_year = 1\n")
    assert any("as if since the date of building" in each for each in explained(folder)["warnings"])
    assert "as if since" in folder.json("what-if", "a", "--set", "corrosion_um_per_year*=0.1")["notes"][0]
    with (folder.path / "district.toml").open("a") as file:
        file.write("\n[measures.concrete.protect]\ncost = 1\nchanges.corrosion_um_per_year = 1")
    assert "as if since" in folder.refusal("run")


def test_salt_without_a_surface_content_is_not_taken_for_harmless(folder):
    result = explained(district(folder, SLAB + LOAD + CORRODING.replace("XC4", "XD3")))
    force = 750 * (1 - 0.004 * 37) ** 2
    resistance = force * (0.9 - force / 51_000)
    assert result["beta"] == pytest.approx((resistance - 350) / math.hypot(resistance / 10, 40), abs=0.04)
    assert "surface_chloride_percent" in " ".join(result["not_assessed"])


def test_measured_depths_update_the_rates(folder):
    """30 mm at 36 years is a rate of 5; with the prior worth one measurement, the median is sqrt(2 * 5)."""
    prior = 'variables.carbonation_mm_per_root_year = { dist = "lognormal", mu_log = 0.693147, sigma_log = 0.3 }\n'
    district(folder, SLAB + LOAD + CORRODING + prior + "variables.surface_chloride_percent = 2\n", cov=0.2)
    rows = ["carbonation_depth_mm,30", "chloride_depth_mm,150"]
    folder.take("structure,date,finding,value\n" + "".join(f"a,2026-01-01,{row}\n" for row in rows))
    updated = explained(folder, "2026-01-02")["updated_variables"]
    rate = updated["carbonation_mm_per_root_year"]["posterior"]
    assert rate["mean"] / math.hypot(1, rate["std"] / rate["mean"]) == pytest.approx(math.sqrt(10), rel=1e-3)
    diffusion = updated["chloride_diffusion_m2_s"]
    assert diffusion["posterior"]["mean"] > diffusion["prior"]["mean"]


def test_cores(folder):
    """Schnetgöke (2008), section 7.1: five specimens on the JCSS prior for C25 give a mean of 36.45 MPa."""
    prior = '{ dist = "lognormal", mu_log = 3.65, sigma_log = 0.154919 }'  # the prior's predictive spread
    district(folder, SLAB.replace("strength_mpa = 30", f"strength_mpa = {prior}") + LOAD, cov=0.2)
    rows = "".join(f"a,2020-01-01,concrete_strength_mpa,{value}\n" for value in (35.1, 34.2, 35.5, 35.7, 33.9))
    folder.take("structure,date,variable,value\n" + rows)
    posterior = explained(folder)["updated_variables"]["concrete_strength_mpa"]["posterior"]
    assert (posterior["mean"], posterior["std"]) == (pytest.approx(36.45, abs=0.05), pytest.approx(4.23, abs=0.15))


def test_a_load_test_cuts_off_the_weak_tail(folder):
    district(folder, SLAB + LOAD)
    folder.take("structure,date,finding,value\na,2020-01-01,load_test_moment_knm,280\n")
    strength = stats.norm(RESISTANCE, RESISTANCE / 10)
    failing = integrate.quad(lambda each: strength.pdf(each) * stats.norm.sf(each, 350, 40), 480, 900)[0]
    assert explained(folder)["pf_annual"] == pytest.approx(failing / strength.sf(480), rel=0.15)


def test_tendon_stress_has_its_own_target_and_alert(folder):
    """FORM gives 2.917 for 0.75 f_p - theta P / A_p; the surface is nearly flat."""
    result = explained(district(folder, BRIDGE))
    service = result["serviceability"]
    assert (result["status"], service["status"]) == ("ok", "limit")
    assert service["beta"] == pytest.approx(2.917, abs=0.03)
    assert result["worth_monitoring"]["serviceability"][0]["variable"] == "prestress_kn"
    assert [alert["level"] for alert in folder.alerts("serviceability")] == ["limit"]
    assert not folder.alerts("reliability")
    assert any("follow collapse alone" in each for each in result["warnings"])


def test_section_loss_keeps_the_force(folder):
    """With 97.61 % of the force, FORM gives 3.3 when sound and 1.667 with nine tenths of the area."""
    district(folder, BRIDGE.replace("20000", "19522"))
    answer = folder.json("what-if", "a", "--set", "tendon_loss=0.1", "--as-of", "2026-01-01")
    found = [answer[side]["serviceability"]["beta"] for side in ("present", "scenario")]
    assert found == pytest.approx([3.3, 1.667], abs=0.04)


def test_broken_tendons_change_the_model_until_they_are_replaced(folder):
    district(folder, BRIDGE)
    sound = explained(folder, "2020-01-01")["beta"]
    folder.take("structure,date,finding,value\na,2021-01-01,Broken tendons,3\na,2021-06-01,broken_tendons,\n")
    force = 90e-4 * 1836 / 1.15
    spreads = np.log1p([0.15**2, 0.1**2, (40 / 1836) ** 2])
    margin = math.log(1.2 * force * (1.8 - force / (1.7 * 43 * 5)) / 12) + (spreads[1] - spreads[0]) / 2
    assert explained(folder, "2022-01-01")["beta"] == pytest.approx(margin / math.sqrt(spreads.sum()), abs=0.04)
    folder.take("structure,date,measure,changes\na,2023-01-01,new tendons,broken_tendons = 0\n")
    assert explained(folder, "2024-01-01")["beta"] == pytest.approx(sound, abs=0.03)
    folder.take("structure,date,measure,changes\na,2024-06-01,half of them,broken_tendons = { factor = 0.5 }\n")
    assert "the number that remain" in folder.run()["a"]["problem"]


def test_a_water_load_comes_from_the_gauge_by_formula(folder):
    text = SLAB + 'gauge = "g"\noptions.formulas.variable_moment_knm = "40 * level_m"\n'
    text += '[gauges.g]\nannual_maximum = { dist = "normal", mean = 3.75, std = 1 }\n'
    result = explained(district(folder, text, cov=0.1))
    assert result["beta"] == pytest.approx(313.97 / 77.52, abs=0.05)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("variables.bar_aera_cm2 = 3", "Did you mean 'bar_area_cm2'"),
        ("variables.cover_mm = 0.04", "check the unit"),
        ("variables.age_years = 30", "follows from built"),
        ("options.nominal.cycles_per_year = 3", "unknown variable 'cycles_per_year'"),
        ("options.nominal.concrete_strength_mpa = 30e6", "check the unit"),
        ('options.locations = ["a", "a"]', "named twice"),
        ('options.locations = ["web"]', "ambiguous"),
        ('options.serviceability_tree = "crack_widht"', "Did you mean 'crack_width'"),
        ('options.formulas = { width_m = "height_m", height_m = "width_m" }', "depends on itself"),
        ('options.formulas.width_m = "level_m"', "unknown variable 'level_m'"),
        ("options.safety_class = 4", "safety_class"),
    ],
)
def test_mistakes_are_named(folder, text, message):
    assert message in district(folder, text).refusal("run")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SLAB.replace("height_m = 1", "height_m = 0.8") + LOAD, "less than height_m"),
        (SLAB.replace("= 200", "= -400") + LOAD, "moment is negative"),
        (SLAB + LOAD + "variables.broken_tendons = 1", "tendon_count"),
        ("", "nothing can be assessed"),
    ],
)
def test_an_impossible_section_is_unknown(folder, text, message):
    row = district(folder, text).run()["a"]
    assert row["status"] == "unknown"
    assert message in row["problem"]
