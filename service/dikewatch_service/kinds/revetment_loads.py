"""Ship loads per passage on four German canals, from Sorgatz (2021), tables 6, 7 and 9."""

from dikewatch_models.probability.distribution import Distribution

SHIP_LOADS = (
    "ship_speed_m_s",
    "stern_wave_m",
    "secondary_wave_m",
    "return_current_m_s",
    "bow_drawdown_m",
    "bow_drawdown_s",
    "stern_drawdown_m",
    "stern_drawdown_s",
)
LOAD_CORRELATION = (
    ("ship_speed_m_s", "stern_wave_m", 0.3),
    ("ship_speed_m_s", "return_current_m_s", 0.4),
    ("stern_wave_m", "return_current_m_s", 0.7),
)


def _canal(
    speed: tuple[float, float], wave: tuple[float, float, float], current: tuple[float, float]
) -> dict[str, Distribution]:
    return {
        "ship_speed_m_s": Distribution("normal", speed),
        "stern_wave_m": Distribution("lognormal", wave[:2], shift=wave[2]),
        "return_current_m_s": Distribution("normal", current),
    }


def _durations(bow: tuple[float, float], stern: tuple[float, float]) -> dict[str, Distribution]:
    return {
        "bow_drawdown_s": Distribution.from_moments("lognormal", *bow),
        "stern_drawdown_s": Distribution.from_moments("lognormal", *stern),
    }


# Heights were measured on the Kuestenkanal only. The source gives moments; the lognormal law is assumed.
DEFAULT_DRAWDOWN = {
    "bow_drawdown_m": Distribution.from_moments("lognormal", 0.19, 0.09),
    "stern_drawdown_m": Distribution.from_moments("lognormal", 0.25, 0.11),
    **_durations((12.70, 4.63), (28.14, 8.81)),
}
PUBLISHED_LOADS = {
    "DEK": _canal((2.535, 0.520), (-0.783, 0.245, -0.228), (0.810, 0.357)),
    "KuK": _canal((2.410, 0.433), (-1.254, 0.263, -0.078), (1.115, 0.376)),
    "SiK": _canal((3.180, 0.614), (-1.520, 0.351, -0.091), (0.341, 0.169)) | _durations((12.21, 5.58), (21.74, 10.22)),
    "WDK": _canal((2.834, 0.404), (-1.530, 0.350, -0.004), (0.708, 0.192)) | _durations((16.30, 5.49), (27.90, 9.56)),
}
