"""The routes, and what guards them."""

import logging
from collections.abc import Callable
from importlib.metadata import version
from typing import Annotated, Any

from fastapi import Depends, FastAPI, HTTPException, Query, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse, PlainTextResponse
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer
from prometheus_client import CollectorRegistry, Counter, ProcessCollector, generate_latest
from sqlalchemy.exc import SQLAlchemyError
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from dikewatch_db.database import Database
from dikewatch_models.errors import ModelError
from dikewatch_service.access import User, record_inspection, require
from dikewatch_service.api import pages, pushes, shapes, watch
from dikewatch_service.api.tokens import SCOPES, valid_token
from dikewatch_service.district.model import District
from dikewatch_service.errors import InputError

_log = logging.getLogger(__name__)
LARGEST_BODY_BYTES = 1_000_000
_REFUSALS = {
    401: "The token is missing, unknown or revoked.",
    403: "The token lacks the scope.",
    503: "The database cannot be used just now; send the same request again later.",
}
_INVALID = {422: "The request cannot be used; no record was stored."}
_PUSH_REFUSALS = _INVALID | {400: "The body is not JSON.", 413: f"The body has more than {LARGEST_BODY_BYTES} bytes."}

Limit = Annotated[int, Query(ge=1, le=1000)]
After = Annotated[int, Query(ge=0, le=2**31 - 1, description="Set by `next`.")]


def create_app(district: Callable[[], District], database: Database) -> FastAPI:
    """Return the application. It asks for the district at each request, and so follows edits of the file."""
    # FastAPI's own documentation pages would load their scripts from another site.
    app = FastAPI(title="Dikewatch", version=version("dikewatch"), docs_url=None, redoc_url=None)
    registry = CollectorRegistry()
    registry.register(watch.DistrictMetrics(database))
    ProcessCollector(registry=registry)
    answers = Counter("dikewatch_http_responses", "Answers of the API.", ["code"], registry=registry)
    app.add_middleware(_Gate, answers=answers)
    for kind in (RequestValidationError, InputError, ModelError, SQLAlchemyError):
        app.add_exception_handler(kind, _refusal)

    def holder(scope: str) -> Any:
        def user(given: Annotated[HTTPAuthorizationCredentials | None, Depends(HTTPBearer(auto_error=False))]) -> User:
            with database.read() as session:
                token = given and valid_token(session, given.credentials)
            if not token:
                raise HTTPException(
                    401, "send a valid token as `Authorization: Bearer`", {"WWW-Authenticate": "Bearer"}
                )
            if scope not in token.scopes:
                raise HTTPException(403, f"the token '{token.name}' lacks the scope '{scope}'")
            return User(name=f"token {token.name}", role=SCOPES[scope])

        return Depends(user)

    @app.post("/v1/readings", responses=_described(_PUSH_REFUSALS))
    def push_readings(given: shapes.Readings, user: Annotated[User, holder("readings")]) -> shapes.Receipt:
        """Store readings of one gauge or sensor; doubtful ones are held back. Needs the scope `readings`."""
        return pushes.receipt(pushes.store_readings(district(), database, given, author=require(user, "import")))

    @app.post("/v1/inspections", responses=_described(_PUSH_REFUSALS))
    def push_inspection(given: shapes.Inspection, user: Annotated[User, holder("inspections")]) -> shapes.Receipt:
        """Store one inspection. Needs the scope `inspections`."""
        entry = given.model_dump(exclude={"date"})
        return pushes.receipt(record_inspection(user, district(), database, day=given.date, **entry))

    missing = {404: "No such run or structure."}

    @app.get("/v1/results", dependencies=[holder("read")], responses=_described(_INVALID | missing))
    def results(
        structure: Annotated[shapes.Name | None, Query(description="Only this one.")] = None,
        run: Annotated[int | None, Query(ge=1, le=2**31 - 1, description="Set by `next`.")] = None,
        after: After = 0,
        limit: Limit = 100,
    ) -> shapes.ResultPage:
        """The newest run, in order of priority. Needs the scope `read`."""
        with database.read() as session:
            return pages.result_page(session, run_id=run, structure=structure, after=after, limit=limit)

    @app.get("/v1/alerts", dependencies=[holder("read")], responses=_described(_INVALID))
    def alerts(
        resolved_too: Annotated[bool, Query(alias="all", description="Resolved alerts too.")] = False,
        after: After = 0,
        limit: Limit = 100,
    ) -> shapes.AlertPage:
        """Unresolved alerts, oldest first. Needs the scope `read`."""
        with database.read() as session:
            return pages.alert_page(session, resolved_too=resolved_too, after=after, limit=limit)

    @app.get("/health", responses={503: {"model": shapes.Health, "description": "Results cannot be relied on."}})
    def health(response: Response) -> shapes.Health:
        """Whether the scheduler runs, the database answers and the results are current. Needs no token."""
        problems = watch.health_problems(district(), database)
        response.status_code = 503 if problems else 200
        return shapes.Health(status="failing" if problems else "ok", problems=problems)

    refusals: Any = {
        code: {"description": text, "content": {"application/json": {}}} for code, text in _REFUSALS.items()
    }

    @app.get("/metrics", dependencies=[holder("read")], response_class=PlainTextResponse, responses=refusals)
    def metrics() -> Response:
        """Metrics in the text format of Prometheus. Needs the scope `read`."""
        return PlainTextResponse(generate_latest(registry), media_type="text/plain; version=0.0.4")

    return app


def _described(own: dict[int, str]) -> dict[int | str, dict[str, Any]]:
    return {code: {"model": shapes.Refusal, "description": text} for code, text in (_REFUSALS | own).items()}


def _refusal(_: Request, error: Exception) -> Response:
    if isinstance(error, SQLAlchemyError):
        _log.error("the API could not use the database: %s", getattr(error, "orig", error))
        return JSONResponse({"detail": _REFUSALS[503]}, 503, {"Retry-After": "30"})
    detail = str(error)
    if isinstance(error, RequestValidationError):  # without the input, which may be large or not fit for JSON
        detail = "; ".join(f"{'.'.join(map(str, each['loc']))}: {each['msg']}" for each in error.errors()[:10])
    return JSONResponse({"detail": detail.encode(errors="replace").decode()[:2000]}, 422)


class _Gate:
    """Counts the answers, and stops reading a body that is too large, whatever length it states."""

    def __init__(self, app: ASGIApp, answers: Counter) -> None:
        self._app, self._answers = app, answers

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        size = 0

        async def limited() -> Message:
            nonlocal size
            message = await receive()
            size += len(message.get("body", b""))
            if size > LARGEST_BODY_BYTES:
                raise HTTPException(413, f"a body may have {LARGEST_BODY_BYTES} bytes; send several requests")
            return message

        async def counted(message: Message) -> None:
            if message["type"] == "http.response.start":
                self._answers.labels(str(message["status"])).inc()
            await send(message)

        await self._app(scope, limited, counted)
