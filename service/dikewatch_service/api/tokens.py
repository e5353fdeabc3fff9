"""Tokens of the HTTP API. They are 256 random bits, so a plain hash is enough to keep them safe."""

import hashlib
import re
import secrets
from collections.abc import Iterable
from typing import Any

from sqlmodel import Session, col, select

from dikewatch_db.database import Database
from dikewatch_db.tables import Token
from dikewatch_service import clock
from dikewatch_service.district.mistakes import need_known
from dikewatch_service.errors import InputError

# The role in which a token acts within each scope. A scope is narrower than that role.
SCOPES = {"read": "viewer", "readings": "manager", "inspections": "inspector"}


def create_token(database: Database, name: str, scopes: Iterable[str], *, author: str) -> str:
    """Return the new token, which cannot be had again."""
    if not re.fullmatch(r"\w[\w.-]{0,63}", name):
        raise InputError("a token's name has up to 64 letters, digits, dots and dashes, such as logger-north")
    for scope in (scopes := sorted(set(scopes))):
        need_known(scope, SCOPES, "scope")
    secret = f"dw_{secrets.token_urlsafe(32)}"
    with database.write() as session:
        if session.get(Token, name):
            raise InputError(f"there is or was a token '{name}'; records name their token, so choose another name")
        session.add(Token(name=name, sha256=_hashed(secret), scopes=scopes, created_at=clock.now(), created_by=author))
    return secret


def revoke_token(database: Database, name: str) -> None:
    with database.write() as session:
        tokens = {token.name: token for token in session.exec(select(Token))}
        need_known(name, tokens, "token")
        tokens[name].revoked_at = tokens[name].revoked_at or clock.now()


def tokens_view(session: Session) -> list[dict[str, Any]]:
    tokens = session.exec(select(Token).order_by(col(Token.created_at)))
    return [token.model_dump(mode="json", exclude={"sha256"}) for token in tokens]


def valid_token(session: Session, secret: str) -> Token | None:
    return session.exec(select(Token).where(Token.sha256 == _hashed(secret), col(Token.revoked_at).is_(None))).first()


def _hashed(secret: str) -> str:
    return hashlib.sha256(secret.encode()).hexdigest()
