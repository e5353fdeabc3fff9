"""`dikewatch slope` on classic slopes. Values marked Slide2 are quoted from the verification pages of xslope."""

import json
import math

import pytest


def layer(top, weight, cohesion, friction):
    return {"top": top, "unit_weight": weight, "cohesion": cohesion, "friction_angle_deg": friction}


ACADS_GROUND = [[20, 25], [30, 25], [50, 35], [70, 35]]
ACADS_1C = {
    "layers": [
        layer(ACADS_GROUND, 19.5, 0, 38),
        layer([[40, 27], [50, 29], [54, 31], [70, 31]], 19.5, 5.3, 23),
        layer([[40, 27], [52, 24], [70, 24]], 19.5, 7.2, 20),
    ],
    "base_level": 20,
    "surface": "search for the critical circle",
}
for _each in ACADS_1C["layers"][1:]:
    _each["top"].insert(0, [30, 25])
ACADS_3 = {
    "layers": [
        layer([[20, 27.75], [43, 27.75], [67.5, 40], [84, 40]], 18.84, 28.5, 20),
        layer([[20, 27], [84, 27]], 18.84, 0, 10),
        layer([[20, 26.5], [84, 26.5]], 18.84, 28.5, 20),
    ],
    "base_level": 20,
}
ACADS_3B = {**ACADS_3, "surface": {"polyline": [[41.85, 27.75], [44, 26.5], [63.5, 27], [73.31, 40]]}}
ARAI_2 = {
    "layers": [
        layer([[0, 15], [18, 15], [48, 35], [96, 35]], 18.82, 29.4, 12),
        layer([[0, 19], [24, 19], [72, 35]], 18.82, 9.8, 5),
        layer([[0, 3], [96, 35]], 18.82, 294, 40),
    ],
    "base_level": 3,
}
ARAI_3 = {
    "layers": [layer([[0, 15], [18, 15], [48, 35], [66, 35]], 18.82, 41.65, 15)],
    "piezometric_line": [[0, 15], [18, 15], [30, 23], [48, 29], [66, 32]],
    "base_level": 0,
    "surface": "search for the critical circle",
}
YAMAGAMI = {"layers": [layer([[0, 5], [5, 5], [15, 10], [25, 10]], 17.64, 9.8, 10)], "base_level": 0}
FREDLUND_SEAM = {
    "layers": [layer([[0, 60], [60, 60], [140, 20], [180, 20]], 120, 600, 20), layer([[0, 16], [180, 16]], 120, 0, 10)],
    "base_level": 15,
    "surface": {"xc": 120, "zc": 90, "R": 80},
}


def mirrored(given):
    def flip(points):
        return [[-x, z] for x, z in points]

    other = {**given, "layers": [{**each, "top": flip(each["top"])} for each in given["layers"]]}
    if "piezometric_line" in given:
        other["piezometric_line"] = flip(given["piezometric_line"])
    if isinstance(surface := given.get("surface"), dict):
        other["surface"] = (
            {**surface, "xc": -surface["xc"]} if "xc" in surface else {"polyline": flip(surface["polyline"])}
        )
    return other


def analyse(folder, given, method):
    return folder.json("slope", folder.write("slope.json", json.dumps(given)), "--method", method)


def factor(folder, given, method):
    return analyse(folder, given, method)["factor_of_safety"]


@pytest.fixture(scope="module")
def cases(reference):
    return {case["id"]: case for case in json.loads((reference / "reference/macrostability.json").read_text())["cases"]}


@pytest.mark.parametrize("name", ["acads-1a", "fredlund-krahn-1977", "arai-tagyo-1"])
@pytest.mark.parametrize("method", ["bishop", "spencer"])
def test_reference_slopes(folder, cases, name, method):
    found = analyse(folder, cases[name]["inputs"], method)
    factors = (
        [each["factor_of_safety"] for each in found["variants"]] if "variants" in found else found["factor_of_safety"]
    )
    assert factors == pytest.approx(cases[name]["recomputed"][method], rel=0.002)
    if method in cases[name]["expected"]:
        assert factors == pytest.approx(cases[name]["expected"][method], rel=0.01)


def test_uplift_van_on_the_slices_of_d_stability(folder, cases):
    case = cases["uplift-van-shansep-slices"]
    assert factor(folder, case["inputs"], "Uplift-Van") == pytest.approx(case["expected"]["SF"], rel=0.01)


@pytest.mark.parametrize(
    ("given", "method", "slide2"),
    [
        (ACADS_1C, "bishop", 1.405),
        (ACADS_1C, "spencer", 1.375),
        ({**ACADS_1C, "seismic_coefficient": 0.15}, "bishop", 1.016),
        ({**ACADS_1C, "seismic_coefficient": 0.15}, "spencer", 0.991),
        (ACADS_3B, "spencer", 1.277),
        (ARAI_2, "bishop", 0.420),
        (ARAI_3, "bishop", 1.118),
        (ARAI_3, "spencer", 1.118),
        (YAMAGAMI, "bishop", 1.344),
        (YAMAGAMI, "spencer", 1.325),
        (FREDLUND_SEAM, "bishop", 1.382),
        (FREDLUND_SEAM, "spencer", 1.382),
        ({**FREDLUND_SEAM, "ru": 0.25}, "bishop", 1.124),
    ],
)
def test_layers_water_and_weak_bands_facing_either_way(folder, given, method, slide2):
    found = factor(folder, given, method)
    assert found == pytest.approx(slide2, rel=0.01)
    assert factor(folder, mirrored(given), method) == pytest.approx(found, rel=0.002)


@pytest.mark.parametrize("method", ["bishop", "uplift-van", "spencer", "janbu"])
def test_a_surface_that_was_found_gives_its_factor_again(folder, method):
    found = analyse(folder, ACADS_3, method)
    again = factor(folder, {**ACADS_3, "surface": found["surface"]}, method)
    assert again == pytest.approx(found["factor_of_safety"], rel=0.001)
    if method == "spencer":  # it follows the band, and beats the surface that ACADS prescribes
        assert min(z for _, z in found["surface"]["polyline"]) == pytest.approx(26.5, abs=0.02)
        assert 1.2 < again < 1.277


@pytest.mark.parametrize("method", ["spencer", "janbu"])
def test_a_plane_gives_culmanns_wedge(folder, method):
    angle, weight = math.atan(10 / 20), 20 * 10 * 10 / 2
    holding = 15 * math.hypot(10, 20) + weight * math.cos(angle) * math.tan(math.radians(25))
    given = {"layers": [layer([[0, 0], [10, 0], [20, 10], [40, 10]], 20, 15, 25)], "base_level": -5}
    found = factor(folder, {**given, "surface": {"polyline": [[10, 0], [30, 10]]}}, method)
    assert found == pytest.approx(holding / (weight * math.sin(angle)), rel=1e-4)


def test_closed_forms_for_a_vertical_cut_a_sand_slope_and_a_footing(folder):
    """Taylor's 3.83, tan phi / tan beta, and Fellenius's 5.52."""
    cut = {"layers": [layer([[0, 10], [20, 10], [20, 0], [40, 0]], 20, 50, 0)], "base_level": -10}
    assert factor(folder, cut, "bishop") == pytest.approx(3.83 * 50 / 200, rel=0.003)
    sand = {"layers": [layer(ACADS_GROUND, 20, 0, 30)], "base_level": 20}
    assert factor(folder, sand, "bishop") == pytest.approx(2 * math.tan(math.radians(30)), rel=0.003)
    footing = {"layers": [layer([[0, 0], [30, 0]], 18, 20, 0)], "base_level": -8}
    found = factor(folder, {**footing, "surcharges": [{"x": [12, 16], "pressure": 100}]}, "bishop")
    assert found == pytest.approx(5.52 * 20 / 100, rel=0.005)


@pytest.mark.parametrize(
    ("method", "surface"),
    [
        ("bishop", {"xc": 35, "zc": 45, "R": 23}),
        ("janbu", {"xc": 35, "zc": 45, "R": 23}),
        ("uplift-van", {"active_centre": [40, 42], "passive_centre": [32, 34], "tangent_level": 23}),
    ],
)
def test_a_drowned_slope_acts_with_its_buoyant_weight(folder, method, surface):
    """Exact but for Uplift-Van, whose force on the bar acts at a third of its height, however the water presses."""
    dry = {"layers": [layer(ACADS_GROUND, 20 - 9.81, 10, 25)], "base_level": 20, "surface": surface}
    drowned = {**dry, "layers": [layer(ACADS_GROUND, 20, 10, 25)], "piezometric_line": [[20, 35], [70, 35]]}
    tolerance = 0.03 if method == "uplift-van" else 0.001
    assert factor(folder, drowned, method) == pytest.approx(factor(folder, dry, method), rel=tolerance)


@pytest.mark.parametrize(
    ("change", "method", "message"),
    [
        ({"base_level": 7}, "bishop", "must lie below the ground"),
        ({"piezometric": []}, "bishop", "Did you mean 'piezometric_line'"),
        ({"surface": {"xc": 10, "zc": 50, "R": 5}}, "bishop", "does not cut the ground"),
        ({"surface": {"xc": 10, "zc": 6, "R": 5}}, "bishop", "does not come up to the ground"),
        ({"surface": {"xc": 10, "R": 5}}, "bishop", "give xc, zc and R"),
        ({"surface": {"polyline": [[4, 5], [10, 3], [20, 10]]}}, "bishop", "bishop needs a circle"),
        ({"surface": {"polyline": [[2, 5], [10, -3], [22, 10]]}}, "spencer", "below the base"),
        ({"layers": [layer([[0, 5], [9, 5], [7, 9], [20, 9]], 18, 5, 20)]}, "bishop", "without turning back"),
        ({"layers": [layer([[0, 5], [9, 9]], 18, -5, 20)]}, "bishop", "layers.0.cohesion"),
        ({"layers": [layer([[0, 5], [9, 5]], 18, 5, 20)]}, "bishop", "no slip surface can slide"),
        ({}, "bishp", "Did you mean 'bishop'"),
    ],
)
def test_bad_input_is_named(folder, change, method, message):
    path = folder.write("slope.json", json.dumps({**YAMAGAMI, **change}))
    assert message in folder.refusal("slope", path, "--method", method)


def test_text_output_and_a_broken_file(folder):
    assert "factor of safety 1.34" in folder.call("slope", folder.write("a.json", json.dumps(YAMAGAMI))).out
    assert "a.json: broken JSON" in folder.refusal("slope", folder.write("a.json", '{"layers": ['))
