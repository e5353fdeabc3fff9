"""What people call the columns, in English, German and Dutch."""

import re
import unicodedata
from functools import lru_cache

# Under each of our names, the others in order of preference. Spaces, case and accents do not count.
_OTHER_NAMES = {
    "id": "structureid sectionid objectid kennung objektnummer bauwerksnummer objectcode code nr nummer",
    "name": "bezeichnung naam",
    "structure": "structureid section sectionid asset assetid object objectid bauwerk bauwerksid bauwerksnummer "
    "abschnitt objekt deichabschnitt uferabschnitt kunstwerk dijkvak vak oevervak constructie objectcode id",
    "date": "inspectiondate repairdate surveydate sampledate datum inspektionsdatum prüfdatum begehungsdatum "
    "inspectiedatum meetdatum messdatum day tag dag",
    "time": "datetime timestamp dateandtime zeit uhrzeit zeitpunkt zeitstempel datumzeit datumuhrzeit messzeit "
    "tijd tijdstip datumtijd",
    "timezone": "tz zone zeitzone tijdzone",
    "year": "jahr jaar",
    "month": "monat maand",
    "hour": "stunde uur",
    "minute": "minuut",
    "period": "zeitraum periode",
    "state": "condition grade damageclass damagestate conditiongrade conditionstate rating zustand zustandsnote "
    "zustandsklasse schadensklasse schadensstufe toestand conditie conditiescore schadeklasse staat",
    "state_after": "conditionafter gradeafter newstate zustanddanach zustandnachher zustandnach neuerzustand "
    "schadensklassedanach toestandna conditiena staatna nieuwetoestand",
    "measure": "repair maßnahme instandsetzung reparatur maatregel herstel reparatie",
    "changes": "änderungen änderung wijzigingen",
    "cost": "costs kosten",
    "note": "notes remark remarks comment comments bemerkung bemerkungen anmerkung kommentar notiz opmerking "
    "opmerkingen toelichting",
    "inspector": "inspectedby prüfer inspekteur inspecteur",
    "photo": "foto picture image bild",
    "under_water_seen": "unterwassergesehen onderwatergezien",
    "finding": "observation befund beobachtung bevinding waarneming",
    "variable": "parameter kenngröße variabele",
    "value": "reading wert messwert waarde meetwaarde meting",
    "sample": "probe monster",
    "unit": "units einheit eenheid",
    "quality": "flag status qualität prüfstatus kwaliteit",
    "series": "gauge sensor station gaugeid sensorid stationid messstelle pegelname reihe meetpunt locatie reeks "
    "peilbuis",
    "gauge": "pegel peilschaal",
    "level": "waterlevel stage head wasserstand pegelstand waterstand waterhoogte peil stijghoogte",
    "waterway": "canal wasserstraße kanal gewässer vaarweg kanaal",
    "ships": "vessels passages schiffe anzahlschiffe schepen aantalschepen passagen",
    "count": "anzahl aantal",
    "ship": "vessel schiff schip",
    "ship_class": "shiptype vesseltype vesselclass schiffsklasse schiffstyp scheepsklasse scheepstype",
    "length": "länge lengte",
    "beam": "breite breedte",
    "draught": "draft tiefgang diepgang",
    "ship_speed": "speed geschwindigkeit schiffsgeschwindigkeit snelheid vaarsnelheid",
    "stern_wave": "heckwelle hekgolf",
    "secondary_wave": "sekundärwelle secundairegolf",
    "return_current": "rückströmung retourstroom",
    "bow_drawdown": "bugabsunk",
    "stern_drawdown": "heckabsunk",
    "profile": "profil querprofil profiel dwarsprofiel",
    "offset": "distance abstand afstand x",
    "height": "elevation höhe hoogte z",
    "reference": "sollhöhe referenz referentie ontwerphoogte",
    "design": "bauweise regelprofil ontwerp",
    "kind": "art soort",
    "km": "chainage kilometer kilometrierung kilometrering",
    "built": "yearbuilt baujahr bouwjaar aanlegjaar",
    "latitude": "lat breitengrad breedtegraad",
    "longitude": "lon lng längengrad lengtegraad",
}
_UMLAUTS = str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue"})
_REMARK = re.compile(r"\s*(?:[(\[](.*)[)\]]|[ _](?:in[ _])?(utc|gmt|mez|cet|eur|euro|usd|gbp|chf|€))\s*$", re.I)


def plain_name(name: str) -> str:
    """Return a column's name in lower case with underscores: `Level (cm)` is `level_cm`."""
    return re.sub(r"[\W_]+", "_", unicodedata.normalize("NFKC", name).casefold()).strip("_")


@lru_cache(maxsize=4096)
def bare(name: str) -> str:
    """Return what is left of a name when spelling does not count."""
    letters = unicodedata.normalize("NFKD", plain_name(name).translate(_UMLAUTS))
    return "".join(letter for letter in letters if letter.isalnum())


def split_remark(heading: str) -> tuple[str, str]:
    """Return a heading's name and what is remarked after it: `Time (UTC)` gives Time and UTC."""
    found = _REMARK.search(heading)
    return (heading[: found.start()], (found[1] or found[2] or "").strip()) if found else (heading, "")


def spellings(name: str) -> list[str]:
    """Return the bare names that mean this column, our own first."""
    return [bare(name), *map(bare, _OTHER_NAMES.get(name, "").split())]


_KNOWN = frozenset(spelling for name in _OTHER_NAMES for spelling in spellings(name))


def is_known(heading: str) -> bool:
    name = split_remark(heading)[0]
    return bare(name) in _KNOWN or bare(plain_name(name).rpartition("_")[0]) in _KNOWN
