from datetime import date

import pytest
from streamlit import net_util
from streamlit.web.server.server_util import is_url_from_allowed_origins

from dikewatch_dashboard.launch import never_look_outside
from dikewatch_db.tables import Inspection
from dikewatch_service import access, dashboard_process
from dikewatch_service.access import AccessError, User
from dikewatch_service.dashboard_settings import check_host, load_settings
from dikewatch_service.district.load import load_district
from dikewatch_service.errors import InputError
from dikewatch_service.folder import open_database
from dikewatch_service.ingest.delivery import Options
from dikewatch_service.ingest.ledger import list_imports
from support import WALL

URL = 'url = "https://dikewatch.example.org"\n'
PROXY = '[proxy]\naddresses = ["192.0.2.7", "2001:db8::/64"]\nheader = "X-User"\n'
OIDC = '[oidc]\nserver_metadata_url = "https://id.example.org/m"\nclient_id = "d"\nclient_secret = "s"\n'
ROLES = '[roles]\nviewer = ["*@example.org"]\ninspector = ["Crew@example.org", "sub:17"]\nmanager = ["kim"]\n'


def settings_of(folder, text):
    folder.write("dashboard.toml", text)
    return load_settings(folder.path)


@pytest.mark.parametrize(("role", "allowed"), [(None, 0), ("viewer", 0), ("inspector", 3), ("manager", 5)])
def test_each_write_needs_its_role_and_records_its_author(folder, role, allowed):
    folder.district(WALL).take("structure,date,state\nwall,2025-06-01,poor\n")
    folder.run()
    user, district, database = User(name="crew", role=role), load_district(folder.path), open_database(folder.path)
    alert, entry = folder.alerts("reliability")[0]["id"], {"structure": "wall", "day": date(2025, 7, 1)}
    upload = b"structure,date,state\nwall,2025-08-01,fair\n"
    writes = [
        lambda: access.acknowledge_alert(user, database, alert, "seen"),
        lambda: access.record_inspection(user, district, database, state="fair", **entry),
        lambda: access.record_repair(user, district, database, measure="patch", **entry),
        lambda: access.import_upload(user, district, database, upload, Options(), origin="a.csv"),
        lambda: access.withdraw_import(user, database, 1),
    ]
    for write in writes[:allowed]:
        write()
    for write in writes[allowed:]:
        with pytest.raises(AccessError, match="needs the role"):
            write()
    with database.read() as session:
        *new, first = list_imports(session)
    acknowledged = [event for event in folder.alerts("reliability")[0]["history"] if event["action"] == "acknowledged"]
    authors = [each["author"] for each in (*acknowledged, *new)] + [first["withdrawn_by"]] * bool(first["withdrawn_at"])
    assert authors == ["crew"] * allowed
    assert len(folder.records(Inspection)) == (2 if allowed else 1)


@pytest.mark.parametrize(
    ("claims", "name", "role"),
    [
        ({"email": "crew@EXAMPLE.org"}, "crew@EXAMPLE.org", "inspector"),
        ({"email": "office@example.org", "email_verified": True}, "office@example.org", "viewer"),
        ({"email": "crew@example.org", "email_verified": False}, "sub:1", None),
        ({"email": "crew@example.org", "email_verified": "false"}, "sub:1", None),
        ({"email": "office@example.org.example.com"}, "office@example.org.example.com", None),
        ({"email": "\N{KELVIN SIGN}im"}, "\N{KELVIN SIGN}im", None),
        ({"sub": "17"}, "sub:17", "inspector"),
        ({"sub": "x@example.org"}, "sub:x@example.org", None),
    ],
)
def test_who_a_token_names(folder, claims, name, role):
    settings = settings_of(folder, URL + OIDC + f'cookie_secret = "{"c" * 32}"\n' + ROLES)
    assert access.user_from_claims(settings, {"sub": "1", **claims}) == User(name=name, role=role)


def test_a_proxy_is_known_by_its_address_and_names_one_user(folder):
    settings = settings_of(folder, URL + PROXY + ROLES)
    for peer in "192.0.2.7", "::ffff:192.0.2.7", "2001:db8::5":
        assert access.user_from_proxy(settings, [peer], ["kim"]).role == "manager"
    for peer, names in ("192.0.2.8", ["kim"]), *(("192.0.2.7", each) for each in ([], [" "], ["kim", "x"], ["kim,x"])):
        with pytest.raises(AccessError):
            access.user_from_proxy(settings, [peer], names)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (PROXY + ROLES, "a login needs url"),
        (URL + PROXY, r"a login needs \[roles\]"),
        (ROLES, "need a login"),
        (URL + PROXY.replace("192.0.2.7", "0.0.0.0/0") + ROLES, "the proxy's own address"),
        (URL + OIDC + 'cookie_secret = "short"\n' + ROLES, "oidc.cookie_secret: give at least 32"),
        (URL + OIDC + "cookie_secret = 123456\n" + ROLES, r"oidc.cookie_secret: [^1]*$"),
        ('[map]\ntiles = "https://tiles.example.org/"', "must hold"),
        ('langauge = "de"', "Did you mean 'language'"),
        ("language = de", "line 1"),
    ],
)
def test_a_mistake_in_the_settings_is_named(folder, text, cause):
    with pytest.raises(InputError, match=f"^dashboard.toml: .*{cause}"):
        settings_of(folder, text)


def test_another_address_than_loopback_needs_a_login(folder, monkeypatch):
    for name in "subprocess", "socket":  # whatever happens, nothing is started and nothing is asked
        monkeypatch.setattr(dashboard_process, name, None)
    for host in "127.0.0.1", "localhost", "::1":
        check_host(folder.path, host)
    for host in "0.0.0.0", "::", "", "192.0.2.7", "dikewatch.example.org", "localhost.example.org":
        with pytest.raises(InputError, match=r"no login is configured. Give \[oidc\]"):
            dashboard_process.start_dashboard(folder.path, 8501, host)
    settings_of(folder, URL + PROXY + ROLES)
    assert check_host(folder.path, "0.0.0.0").login == "proxy"


def test_an_unknown_origin_makes_streamlit_ask_nobody(monkeypatch):
    asked = []
    for name in "get_external_ip", "get_internal_ip":
        monkeypatch.setattr(net_util, name, lambda: asked.append(True))
    assert not is_url_from_allowed_origins("https://example.org") and len(asked) == 2
    never_look_outside()
    assert not is_url_from_allowed_origins("https://example.org") and len(asked) == 2
