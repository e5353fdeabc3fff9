"""The dossier: one printable HTML file on a structure or the district. The templates escape whatever they are given."""

import base64
import hashlib
import json
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from importlib.resources import files
from itertools import groupby
from operator import itemgetter
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup
from plotly.offline import get_plotlyjs
from sqlmodel import Session

from dikewatch_db import tables
from dikewatch_db.queries import list_alerts
from dikewatch_models.arrays import beta_of, probability_of
from dikewatch_models.errors import suggestion
from dikewatch_models.reliability.estimate import SMALLEST_REPORTED
from dikewatch_service.assess.store import model_version
from dikewatch_service.district.load import load_district
from dikewatch_service.district.model import District, StructureModel
from dikewatch_service.errors import InputError
from dikewatch_service.folder import open_database
from dikewatch_service.history_views import dossier_view
from dikewatch_service.kinds.reach import REACH, members_of
from dikewatch_service.presentation import district_charts, fault_tree, markup, structure_charts
from dikewatch_service.presentation.language import LANGUAGES
from dikewatch_service.presentation.variables import variable_label
from dikewatch_service.reports import inputs
from dikewatch_service.reports.phrases import Phrases, runs
from dikewatch_service.reports.records import HOLDINGS, Holding, RecordsOfRun
from dikewatch_service.reports.stored import needed_run, status_with
from dikewatch_service.views import structure_view

_REMARKS = ("warnings", "not_assessed", "assumptions")
_LISTED: dict[str, type[tables.Record]] = {
    "inspections": tables.Inspection,
    "repairs": tables.Repair,
    "samples": tables.LabSample,
    "observations": tables.Observation,
}
# Keys of a structure that have a place of their own in the dossier.
_SHOWN_ELSEWHERE = {
    *("name", "kind", "waterway", "km", "geometry", "variables", "correlation", "by_state", "tree", "gates", "events"),
    "target",
}
# Weekly rounds that find the same take one line.
_SAME_OBSERVATION = itemgetter("finding", "value", "note", "import_id")
_YEARS_SHOWN = (0, 1, 2, 5, 10, 20, 30, 50, 100)
_CHART_WIDTH_PX, _CHART_HEIGHT_PX = 670, 260  # the text's width on A4, and a quarter of its height


@dataclass(frozen=True, kw_only=True)
class Dossier:
    html: str
    file_name: str


@dataclass(frozen=True, kw_only=True)
class _Basis:
    t: Phrases
    session: Session
    run: tables.Run
    district: District
    records: RecordsOfRun


def dossier(folder: Path, structure: str | None = None, language: str = "en") -> Dossier:
    """Return the dossier of the newest run. It is refused if the inputs at hand are not those of that run."""
    if language not in LANGUAGES:
        raise InputError(f"the language must be {' or '.join(LANGUAGES)}, got '{language}'")
    district = load_district(folder)
    t = Phrases(language, district.zone)
    with open_database(folder).read() as session:
        run = needed_run(session)
        if hashlib.sha256(district.text.encode()).hexdigest() != run.district_sha256:
            raise InputError("the district file has changed since the newest run; `dikewatch run` takes that in")
        records = RecordsOfRun(session, run)
        basis = _Basis(t=t, session=session, run=run, district=district, records=records)
        content = _of_district(basis) if structure is None else _of_structure(basis, structure)
        charts = {name: _for_print(figure) for name, figure in content.pop("charts").items()}
        scripts = [get_plotlyjs(), (files(__package__) / "templates/dossier.js").read_text("utf-8")] if charts else []
        template = _environment(t, district).get_template("district.html" if structure is None else "structure.html")
        html = template.render(
            content,
            charts=charts,
            scripts=scripts,
            script_hashes=" ".join(map(_script_hash, scripts)) or "'none'",
            tree_style=Markup(fault_tree.STYLE),
            imports=records.imports(content["holdings"]),
            records_changed=records.changed_since,
            other_version=run.model_version != model_version(),
            run=run,
        )
    subject = "".join(each if each.isalnum() or each in "-_" else "_" for each in structure or "district")[:60]
    return Dossier(
        html=html, file_name=f"dossier-{subject}-{run.as_of.astimezone(district.zone).date()}-{language}.html"
    )


def _of_structure(basis: _Basis, identifier: str) -> dict[str, Any]:
    district, run = basis.district, basis.run
    view = dossier_view(basis.session, run, district, identifier) if identifier in district.structures else None
    if view is None:
        raise InputError(f"there is no structure '{identifier}'.{suggestion(identifier, district.structures)}")
    structure = district.structures[identifier]
    members = members_of(structure, district.structures) if view["kind"] == REACH else []
    involved = [structure, *(district.structures[name] for name in members)]
    listed = {name: basis.records.listed(model, identifier) for name, model in _LISTED.items()}
    gauges = sorted({each.section.gauge for each in involved if each.section.gauge})
    last_year = len(view["forecast"]["pf_annual"]) - 1 if "forecast" in view else 0
    loads = run.details["waterways"].get(view["waterway"], {}).get("correlation", [])
    learned = view.get("updated_variables", {})
    return {
        **listed,
        "title": structure.name,
        "view": view,
        "structure": structure,
        "observations": [list(same) for _, same in groupby(listed["observations"], key=_SAME_OBSERVATION)],
        "remarks": _remarks([structure_view(basis.session, run, name) or {} for name in members]),
        "near_target": _near_target(view),
        "years_to_limit": _years_to_limit(view),
        "missed_checks": _missed_checks(view),
        "forecast_years": [*(year for year in _YEARS_SHOWN if year < last_year), last_year],
        "variables": inputs.variables_of(district, structure, view),
        "measured_correlation": [pair for pair in loads if pair[0] in learned and pair[1] in learned],
        "settings": list(_settings(district, structure)),
        "gauges": gauges,
        "alerts": [alert for alert in list_alerts(basis.session) if _concerns(alert, structure)],
        "holdings": _holdings(basis, involved),
        "publications": inputs.publications_of(involved, run.details["gauges"]),
        "charts": _structure_charts(basis.t, view | listed) | _gauge_charts(basis, gauges),
    }


def _remarks(views: list[dict[str, Any]]) -> dict[str, list[tuple[str, list[str]]]]:
    return {
        key: inputs.grouped((text, view["id"]) for view in views for text in view.get(key) or ()) for key in _REMARKS
    }


def _near_target(view: Mapping[str, Any]) -> bool:
    if view["status"] == "unknown":
        return False
    reach = 2 * view["cov"] * view["pf_annual"]
    return any(abs(probability_of(beta) - view["pf_annual"]) < reach for beta in view["target"].values())


def _years_to_limit(view: Mapping[str, Any]) -> int | None:
    limit = probability_of(view["target"]["limit_beta"])
    return next((year for year, pf in enumerate(view.get("forecast", {}).get("pf_annual", ())) if pf > limit), None)


def _missed_checks(view: Mapping[str, Any]) -> int:
    """Count the checks that are not met. They do not set the status, so the first page must point to them."""
    dam = view.get("dam", {})
    return [
        *(row[key] for row in dam.get("safety_checks", ()) for key in ("global_met", "partial_met")),
        *(row["met"] for row in dam.get("grading_criteria", ())),
        *(case["semi_probabilistic"]["passes"] for case in view.get("macrostability", {}).get("cases", ())),
        *(row["meets_cross_section_target"] for row in view.get("sections", ())),
        *(each["tolerable"] for each in view.get("consequences", {}).get("methods", {}).values()),
    ].count(False)


def _concerns(alert: tables.Alert, structure: StructureModel) -> bool:
    gauge, waterway = structure.section.gauge, structure.section.waterway
    shared = ("service", *((gauge, f"gauge {gauge}") if gauge else ()), *([f"traffic {waterway}"] if waterway else ()))
    return alert.structure == structure.id if alert.structure else alert.subject in shared


def _settings(district: District, structure: StructureModel) -> Iterable[tuple[str, str]]:
    """Yield the other keys that bear on the structure. Feeds and notices, which may hold secrets, stay out."""
    dump: dict[str, Any] = {"mode": "json", "exclude_unset": True}
    stated = structure.section.model_dump(exclude=_SHOWN_ELSEWHERE, **dump)
    if name := structure.section.waterway:
        own = district.file.waterways[name].model_dump(exclude={"name", "variables", "correlation"}, **dump)
        stated["waterways"] = {name: own}
    sensors = district.file.sensors.items()
    stated["sensors"] = {name: each.model_dump(**dump) for name, each in sensors if each.structure == structure.id}
    return ((key, json.dumps(value, ensure_ascii=False)) for key, value in inputs.settings_of(stated))


def _structure_charts(t: Phrases, view: Mapping[str, Any]) -> dict[str, Any]:
    if view["status"] == "unknown":
        return {}
    charts = {"reliability": structure_charts.reliability_chart(t, view)}
    if view["state_probabilities"]:
        charts["states"] = structure_charts.states_chart(t, view)
    if view["fragility"]:
        charts["fragility"] = structure_charts.fragility_chart(t, view)
    if view.get("cross_section"):
        charts["cross_section"] = structure_charts.cross_section_chart(t, view["cross_section"])
    if view.get("consequences", {}).get("methods"):
        charts["fn"] = structure_charts.fn_chart(t, view["consequences"])
    return charts


def _gauge_charts(basis: _Basis, gauges: Iterable[str]) -> dict[str, Any]:
    fits = basis.run.details["gauges"]
    return {f"gauge {name}": district_charts.gauge_chart(basis.t, fits[name]) for name in gauges if "fit" in fits[name]}


def _of_district(basis: _Basis) -> dict[str, Any]:
    district, run = basis.district, basis.run
    views = status_with(basis.session, run, (*_REMARKS, "updated_variables", "serviceability"))["structures"]
    structures = district.structures.values()
    return {
        "title": district.file.name,
        "view": None,
        "views": views,
        "remarks": _remarks(views),
        "trees": inputs.grouped(
            (inputs.tree_text(each.tree), each.id) for each in structures if each.section.kind != REACH
        ),
        "stated_chains": dict.fromkeys(each.chain for each in structures if each.chain and not each.chain.learn),
        "variables": inputs.variables_by_kind(district, views),
        "gauges": list(district.file.gauges),
        "alerts": list_alerts(basis.session),
        "holdings": _holdings(basis, list(structures), whole=True),
        "publications": inputs.publications_of(structures, run.details["gauges"]),
        "charts": _gauge_charts(basis, district.file.gauges),
    }


def _holdings(basis: _Basis, structures: list[StructureModel], *, whole: bool = False) -> list[Holding]:
    """Return the records that bear on these structures, with those of others from which their chains learned."""
    t, file, holding = basis.t, basis.district.file, basis.records.holding
    names = {each.id for each in structures}
    sensors = {name: each for name, each in file.sensors.items() if whole or each.structure in names}
    barometers = {each.head.barometer for each in sensors.values() if each.head}
    shared: dict[str, set[Any]] = {
        "series": {*sensors, *barometers, *(file.gauges if whole else (each.section.gauge for each in structures))},
        "waterway": {each.section.waterway for each in structures if whole or each.kind.ship_driven},
    }
    label = t("all structures") if whole else t("its sections") if structures[1:] else structures[0].id
    found = []
    for model, (_, key) in HOLDINGS.items():
        if key == "structure":
            found.append(holding(model, names, label))
        else:
            found += [holding(model, [name], name) for name in sorted(shared[key] - {None})]
    pools = [pool["structures"] for pool in basis.run.details["chains"].values() if pool["learned"]]
    others = {name for pool in pools if not names.isdisjoint(pool) for name in pool} - names
    found += [holding(model, others, t("others on the same chain")) for model in (tables.Inspection, tables.Repair)]
    return [each for each in found if each]


def _for_print(figure: Any) -> Any:
    size = {"width": _CHART_WIDTH_PX, "height": min(figure.layout.height, _CHART_HEIGHT_PX)}
    return json.loads(figure.update_layout(font={"size": 10, "family": "sans-serif"}, **size).to_json())


def _script_hash(script: str) -> str:
    """Return what lets this script, and no other, run under the page's content security policy."""
    return f"'sha256-{base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()}'"


def _css_text(text: str) -> str:
    return "".join(each if each.isalnum() else f"\\{ord(each):x} " for each in text)


def _environment(t: Phrases, district: District) -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        extensions=["jinja2.ext.do"],
        trim_blocks=True,
    )
    environment.filters |= {"css": _css_text, "t": t, "family": t.family}
    environment.tests["finite"] = math.isfinite
    environment.globals |= {
        "t": t,
        "district": district,
        "badge": partial(markup.badge, t),
        "fault_tree": partial(fault_tree.fault_tree, t),
        "variable_label": partial(variable_label, t),
        "settings_of": inputs.settings_of,
        "tree_text": inputs.tree_text,
        "runs": runs,
        "beta_of": lambda probability: float(beta_of(probability)),
        "smallest": SMALLEST_REPORTED * (1 + 1e-9),
    }
    return environment
