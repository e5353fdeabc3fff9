"""The one table of units: as people and instruments write them, to SI with temperatures in degC."""

import re
from dataclasses import dataclass

import pandas as pd

STANDARD_GRAVITY_M_S2 = 9.80665
# The conventional metre of water column, which is what loggers mean by it.
PA_PER_M_WATER = 1000 * STANDARD_GRAVITY_M_S2
_FOOT_M = 0.3048


@dataclass(frozen=True)
class Unit:
    si: str
    factor: float = 1.0
    offset: float = 0.0

    def to_si(self, values: "pd.Series[float]") -> "pd.Series[float]":
        # Rounded, so that 214 cm and 2.14 m are the same record.
        return (values * self.factor + self.offset).round(9)


_SPELLINGS = {
    "m meter meters metre metres": Unit("m"),
    "dm": Unit("m", 0.1),
    "cm centimeter centimeters centimetre centimetres zentimeter": Unit("m", 0.01),
    "mm millimeter millimeters millimetre millimetres": Unit("m", 0.001),
    "ft feet foot": Unit("m", _FOOT_M),
    "in inch inches": Unit("m", 0.0254),
    "m3/s cms cumec cumecs": Unit("m3/s"),
    "l/s": Unit("m3/s", 0.001),
    "m3/h": Unit("m3/s", 1 / 3600),
    "m3/d": Unit("m3/s", 1 / 86400),
    "ft3/s cfs": Unit("m3/s", _FOOT_M**3),
    "pa": Unit("Pa"),
    "hpa mbar mb millibar millibars": Unit("Pa", 100),
    "kpa kn/m2": Unit("Pa", 1000),
    "bar": Unit("Pa", 1e5),
    "dbar": Unit("Pa", 1e4),
    "psi psia psig": Unit("Pa", 6894.757293168),
    "mmhg": Unit("Pa", 133.322387415),
    "inhg": Unit("Pa", 3386.388640341),
    "mh2o mws mwk": Unit("Pa", PA_PER_M_WATER),
    "cmh2o cmws cmwk": Unit("Pa", PA_PER_M_WATER / 100),
    "mmh2o mmws": Unit("Pa", PA_PER_M_WATER / 1000),
    "fth2o": Unit("Pa", PA_PER_M_WATER * _FOOT_M),
    "inh2o": Unit("Pa", PA_PER_M_WATER * 0.0254),
    "degc c oc celsius": Unit("degC"),
    "degf f fahrenheit": Unit("degC", 5 / 9, -160 / 9),
    "k kelvin": Unit("degC", 1, -273.15),
    "m/s": Unit("m/s"),
    "cm/s": Unit("m/s", 0.01),
    "km/h": Unit("m/s", 1 / 3.6),
    "ft/s ft/sec": Unit("m/s", _FOOT_M),
    "kn kt knots": Unit("m/s", 1852 / 3600),
    "v volt volts": Unit("V"),
    "mv millivolt millivolts": Unit("V", 0.001),
    "s sec seconds": Unit("s"),
    "ntu fnu": Unit("NTU"),
    "1": Unit("1"),
}
_UNITS = {name: unit for names, unit in _SPELLINGS.items() for name in names.split()}
# A length may name its datum: mNAP, m+NN, m ü. A., NHN+m.
_DATUM = r"(?:nap|nn|nhn|pnp|taw|msl|asl|aod|ad)"
_ON_DATUM = re.compile(rf"(?:{_DATUM}\+)?(m|cm|mm|ft)(?:(?:\+|ü|über|ue|tov)?{_DATUM}|ü[am])?")
# The replacement character stands where a program damaged the degree sign.
_PLAIN = str.maketrans("³²₂", "322", " .^°º\ufffdâ")


def unit_ending(name: str) -> Unit | None:
    """Return the unit that one of our names ends in: `speed_m_s`, `cohesion_kpa`. `_per_m` is no length."""
    words = name.split("_")
    endings = [] if "per" in words else ["/".join(words[1:][-2:]), *words[1:][-1:]]
    return next(filter(None, map(unit_named, endings)), None)


def unit_named(text: str) -> Unit | None:
    """Return the unit, or None if it is not known. Case and spaces do not matter."""
    if text.strip() == "kN":  # a force, which must not pass for knots
        return None
    plain = text.casefold().translate(_PLAIN)
    on_datum = _ON_DATUM.fullmatch(plain)
    return _UNITS.get(on_datum[1] if on_datum else plain)
