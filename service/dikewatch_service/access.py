"""Who a user is and what they may write. Every write of the dashboard passes here and gets its author here."""

import getpass
import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from ipaddress import ip_address
from typing import Any

from dikewatch_db.database import Database
from dikewatch_db.tables import Run
from dikewatch_db.withdrawal import Withdrawn
from dikewatch_service.alerts.lifecycle import acknowledge
from dikewatch_service.dashboard_settings import DashboardSettings, ProxySection
from dikewatch_service.district.model import District
from dikewatch_service.errors import InputError
from dikewatch_service.ingest import forms, importer, ledger
from dikewatch_service.ingest.delivery import Context, Options
from dikewatch_service.ingest.importer import ImportReport
from dikewatch_service.ingest.packed import about
from dikewatch_service.ingest.sources import with_source
from dikewatch_service.planning.basis import Basis, assess_pending

ROLES = ("viewer", "inspector", "manager")  # each may do all that the one before it may
_LEAST_ROLE = {
    "read": "viewer",
    "acknowledge": "inspector",
    "record": "inspector",
    "import": "manager",
    "withdraw": "manager",
    "plan": "manager",
}


class AccessError(InputError):
    """The user is unknown, or lacks the role."""


@dataclass(frozen=True, kw_only=True)
class User:
    name: str
    # None for somebody who has signed in but whom no role names.
    role: str | None

    def may(self, action: str) -> bool:
        return self.role is not None and ROLES.index(self.role) >= ROLES.index(_LEAST_ROLE[action])


def require(user: User, action: str) -> str:
    """Return the author to record, or raise AccessError."""
    if not user.may(action):
        raise AccessError(f"this needs the role {_LEAST_ROLE[action]}, which {user.name} does not have")
    if not user.name.strip():
        raise AccessError("the author's name is missing")
    return user.name.strip()


def local_user(name: str = "") -> User:
    """Without a login only this computer reaches the dashboard, and its user can change the files anyway."""
    try:
        return User(name=name.strip() or getpass.getuser(), role="manager")
    except (KeyError, OSError):  # a container's user may have no name
        return User(name="dashboard", role="manager")


def user_from_claims(settings: DashboardSettings, claims: Mapping[str, Any]) -> User:
    """Return the user of a verified ID token. An address that the provider marks as unverified proves nothing."""
    verified = str(claims.get("email_verified", True)).lower() == "true"
    if verified and claims.get("email"):
        return _named(settings, str(claims["email"]))
    return _named(settings, f"sub:{claims['sub']}", by_domain=False)


def user_from_proxy(settings: DashboardSettings, peers: Sequence[str], names: Sequence[str]) -> User:
    """Return the user that the proxy names. `peers` are what the connection's address may be; `names` the header."""
    if settings.proxy is None or not any(_is_proxy(settings.proxy, peer) for peer in peers):
        raise AccessError("this connection does not come from the district's proxy")
    # Two values mean that the proxy added its own to one that the browser sent.
    if len(names) != 1 or not names[0].strip() or "," in names[0]:
        raise AccessError(f"the proxy did not name exactly one user in {settings.proxy.header}")
    return _named(settings, names[0].strip())


def _is_proxy(proxy: ProxySection, peer: str) -> bool:
    address = ip_address(peer)
    return any((getattr(address, "ipv4_mapped", None) or address) in network for network in proxy.addresses)


def _named(settings: DashboardSettings, name: str, *, by_domain: bool = True) -> User:
    # Only ASCII letters are folded: others may fold into another user's name.
    own = name.lower() if name.isascii() else name
    fitting = {"*", name, own, *([f"*@{own.rpartition('@')[2]}"] if by_domain and "@" in own else [])}
    for role in reversed(ROLES):
        if any(each in fitting or each.lower() in fitting for each in getattr(settings.roles, role)):
            return User(name=name, role=role)
    return User(name=name, role=None)


def acknowledge_alert(user: User, database: Database, alert_id: int, note: str) -> None:
    acknowledge(database, alert_id, author=require(user, "acknowledge"), note=note)


def record_inspection(user: User, district: District, database: Database, **entry: Any) -> ImportReport:
    return forms.store_inspection(district, database, author=require(user, "record"), **entry)


def record_repair(user: User, district: District, database: Database, **entry: Any) -> ImportReport:
    return forms.store_repair(district, database, author=require(user, "record"), **entry)


def import_upload(
    user: User, district: District, database: Database, content: bytes, options: Options, *, origin: str
) -> ImportReport:
    context = Context(district=district, options=options)
    with about(origin):
        context = replace(context, options=with_source(context.options, district, origin))
    return importer.import_content(database, content, context, origin=origin, author=require(user, "import"))


def withdraw_import(user: User, database: Database, import_id: int) -> Withdrawn:
    return ledger.withdraw_import(database, import_id, author=require(user, "withdraw"))


def assess_measures(user: User, district: District, database: Database, run: Run, basis: Basis) -> None:
    """Complete a run's appraisals. They are derived and dropped with the next run, so they have no author."""
    require(user, "plan")
    if hashlib.sha256(district.text.encode()).hexdigest() != run.district_sha256:
        raise InputError("the district file has changed since this run; try again after the next")
    assess_pending(district, database, run, basis)
