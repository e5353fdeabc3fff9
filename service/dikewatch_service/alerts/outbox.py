"""Which notices go along which route, and when. Nothing here touches the network."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime, timedelta

from sqlmodel import Session, col, or_, select

from dikewatch_db.tables import Alert, Dispatch, Notice
from dikewatch_service.alerts.rules import LEVELS
from dikewatch_service.district.model import District
from dikewatch_service.district.schema.alerts import RouteSection

DELIVERY = "delivery"  # the rule of a route that fails
BAD_NEWS = ("opened", "raised")


def route_notices(session: Session, district: District, now: datetime) -> tuple[list[Dispatch], list[int]]:
    """Return the dispatches that are to be added, and the notices that are routed for the first time."""
    routes, is_fresh = district.file.alerts.routes, ~col(Notice.routed)
    if not routes:
        return [], [each for each in session.exec(select(Notice.id).where(is_fresh)) if each]
    fresh = select(Notice.alert_id).where(is_fresh)
    concerned = or_(col(Alert.state) == "open", col(Alert.id).in_(fresh))
    alerts = {alert.id: alert for alert in session.exec(select(Alert).where(concerned))}
    notices: dict[int, list[Notice]] = {}
    for notice in session.exec(select(Notice).join(Alert).where(concerned).order_by(col(Notice.id))):
        notices.setdefault(notice.alert_id, []).append(notice)
    pairs = select(Dispatch.notice_id, Dispatch.route).select_from(Dispatch).join(Notice).join(Alert).where(concerned)
    dispatched, waterways = set(session.exec(pairs)), _waterways(district)
    added = [
        Dispatch(notice_id=notice.id or 0, route=name, due_at=now + timedelta(minutes=route.gather_minutes))
        for number, own in notices.items()
        for name, route in routes.items()
        if _concerns(alerts[number], name, route, waterways)
        for notice in _wanted(
            alerts[number], own, route, {each.id for each in own if (each.id, name) in dispatched}, now
        )
    ]
    return added, [notice.id for own in notices.values() for notice in own if notice.id and not notice.routed]


def _wanted(
    alert: Alert, notices: Sequence[Notice], route: RouteSection, told: set[int | None], now: datetime
) -> Iterator[Notice]:
    """Yield the notices that the route should get and has not. Whoever heard of an alert hears how it goes on."""
    unanswered: list[Notice] = []
    has_heard = False
    for notice in notices:
        is_for_route = notice.action in BAD_NEWS and _urgent_enough(notice.level, route)
        if notice.id in told:
            has_heard, unanswered = True, []
        elif not notice.routed and (has_heard or (is_for_route and not route.unacknowledged_hours)):
            has_heard, unanswered = True, []
            yield notice
        elif notice.action == "acknowledged" or not _urgent_enough(notice.level, route):
            unanswered = []
        elif is_for_route or unanswered:
            unanswered.append(notice)
    # An escalation, or a route that is newer than the alert. A raise does not restart the wait.
    wait = timedelta(hours=route.unacknowledged_hours)
    if alert.state == "open" and unanswered and now >= unanswered[0].queued_at + wait:
        yield unanswered[-1]


def _urgent_enough(level: str, route: RouteSection) -> bool:
    return LEVELS.index(level) >= LEVELS.index(route.from_level)


def _concerns(alert: Alert, name: str, route: RouteSection, waterways: Mapping[str, set[str | None]]) -> bool:
    """An alert that belongs to no waterway goes to every route, so that none falls between them."""
    if alert.rule == DELIVERY:
        return alert.subject != name
    subject = f"gauge {alert.subject}" if alert.rule == "feed" else alert.subject
    own = waterways.get(f"structure {alert.structure}" if alert.structure else subject, {None})
    return route.waterways is None or None in own or not own.isdisjoint(route.waterways)


def _waterways(district: District) -> dict[str, set[str | None]]:
    """Return the waterways of each structure, traffic count and gauge; a gauge's are those of its structures."""
    found: dict[str, set[str | None]] = {f"traffic {name}": {name} for name in district.file.waterways}
    for name, structure in district.structures.items():
        found[f"structure {name}"] = {structure.section.waterway}
        if structure.section.gauge:
            found.setdefault(f"gauge {structure.section.gauge}", set()).add(structure.section.waterway)
    return found
