"""The dashboard's own file. It is apart from the district file, whose text is stored with every run: it has secrets."""

import tomllib
from ipaddress import ip_address
from pathlib import Path
from typing import Annotated, Any, Literal
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, IPvAnyNetwork, SecretStr, field_validator, model_validator

from dikewatch_service.district.mistakes import at_key
from dikewatch_service.district.schema.base import Section
from dikewatch_service.errors import InputError
from dikewatch_service.text import typed_text

SETTINGS_FILE = "dashboard.toml"
_SHORTEST_COOKIE_SECRET = 32


def is_loopback(host: str) -> bool:
    try:
        return host == "localhost" or ip_address(host).is_loopback
    except ValueError:
        return False


def _web_address(text: str) -> str:
    parts = urlsplit(text)
    if parts.scheme not in ("http", "https") or not parts.hostname or parts.port == 0:
        raise ValueError(f"write an address that begins with https://, got '{text:.60}'")
    return text


WebAddress = Annotated[str, AfterValidator(_web_address)]
Word = Annotated[str, Field(min_length=1), AfterValidator(str.strip)]


class MapSection(Section):
    tiles: WebAddress
    attribution: str = ""

    @field_validator("tiles")
    @classmethod
    def _template(cls, text: str) -> str:
        if not all(part in text for part in ("{z}", "{x}", "{y}")):
            raise ValueError("the address must hold {z}, {x} and {y}")
        return text


class OidcSection(Section):
    server_metadata_url: WebAddress
    client_id: Word
    client_secret: SecretStr
    cookie_secret: SecretStr

    @field_validator("cookie_secret")
    @classmethod
    def _long(cls, secret: SecretStr) -> SecretStr:
        if len(secret.get_secret_value()) < _SHORTEST_COOKIE_SECRET:
            raise ValueError(f"give at least {_SHORTEST_COOKIE_SECRET} random characters")
        return secret


class ProxySection(Section):
    addresses: Annotated[list[IPvAnyNetwork], Field(min_length=1)]
    header: Annotated[str, Field(pattern=r"^[A-Za-z0-9-]+$")]

    @field_validator("addresses")
    @classmethod
    def _not_everybody(cls, networks: list[Any]) -> list[Any]:
        if any(each.prefixlen == 0 or each.network_address.is_unspecified for each in networks):
            raise ValueError("name the proxy's own address; anybody at these addresses can claim to be any user")
        return networks


class RolesSection(Section):
    """Users by name; `*@example.org` stands for all of a domain, and `*` for all who can sign in."""

    viewer: list[Word] = Field(default_factory=list)
    inspector: list[Word] = Field(default_factory=list)
    manager: list[Word] = Field(default_factory=list)


class DashboardSettings(Section):
    language: Literal["en", "de"] | None = None
    map: MapSection | None = None
    # What users type into their browser.
    url: WebAddress | None = None
    oidc: OidcSection | None = None
    proxy: ProxySection | None = None
    roles: RolesSection = RolesSection()

    @model_validator(mode="after")
    def _one_whole_login(self) -> "DashboardSettings":
        named = self.roles.viewer or self.roles.inspector or self.roles.manager
        if self.oidc and self.proxy:
            raise ValueError("give [oidc] or [proxy], not both")
        if self.login and self.url is None:
            raise ValueError("a login needs url, the address at which users open the dashboard")
        if self.url and urlsplit(self.url).path.strip("/"):
            raise ValueError("url: the dashboard needs a host name or port of its own, without a path")
        if self.login and not named:
            raise ValueError("a login needs [roles], or nobody could come in")
        if not self.login and (named or self.url):
            raise ValueError("url and [roles] need a login: give [oidc] or [proxy]")
        return self

    @property
    def login(self) -> str:
        """The way of signing in; empty if there is none."""
        return "oidc" if self.oidc else "proxy" if self.proxy else ""


def load_settings(folder: Path) -> DashboardSettings:
    """Return the settings; the file is optional."""
    path = folder / SETTINGS_FILE
    if not (path.exists() or path.is_symlink()):
        return DashboardSettings()
    try:
        with at_key():
            return DashboardSettings.model_validate(tomllib.loads(typed_text(path.read_bytes())))
    except OSError as error:
        raise InputError(f"{SETTINGS_FILE}: {error.strerror}") from None
    except (tomllib.TOMLDecodeError, InputError) as error:
        # What was typed in place of a secret may be the secret.
        message = str(error).partition(", got ")[0] if str(error).startswith("oidc") else error
        raise InputError(f"{SETTINGS_FILE}: {message}") from None


def check_host(folder: Path, host: str) -> DashboardSettings:
    """Return the settings, or refuse an address that other computers can reach while there is no login."""
    settings = load_settings(folder)
    if not (settings.login or is_loopback(host)):
        raise InputError(
            f"--host {host} would open the dashboard to other computers, but no login is configured. Give [oidc] "
            f"(OpenID Connect) or [proxy] (an authenticating proxy) in {SETTINGS_FILE}; see docs/dashboard.md"
        )
    return settings
