"""Puts the gateway together."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from fastapi import APIRouter, FastAPI
from fastapi.responses import FileResponse, Response
from fastapi.routing import APIRoute
from fastapi.staticfiles import StaticFiles
from fastapi_offline import FastAPIOffline
from prometheus_client import CollectorRegistry

from mimetic_engine.errors import InputError
from mimetic_server.gateway import artifacts, catalogue, files, jobs, monitoring, page
from mimetic_server.gateway.problems import install_handlers
from mimetic_server.gateway.records import Records
from mimetic_server.gateway.storage import Storage
from mimetic_worker.service.settings import Settings
from mimetic_worker.specs import Limits

_WEB = Path(__file__).parents[1] / "web"
# plotly.js draws into data: images. It needs two inline styles: an empty one, and `pixelated`.
_PAGE_POLICY = (
    "default-src 'none'; script-src 'self'; img-src 'self' blob: data:; "
    "style-src 'self' 'unsafe-hashes' 'sha256-47DEQpj8HBSa+/TImW+5JCeuQeRkm5NMpJWZG3hSuFU=' "
    "'sha256-AR/cKIZjWPcPmBUPDA6oti9XBiTbJvz0Cro2J1VzzS8='; "
    "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)


class _PageFiles(StaticFiles):
    """Browsers must ask again each time, or they would mix the scripts of two releases."""

    def file_response(self, *args: Any, **options: Any) -> Response:
        response = super().file_response(*args, **options)
        response.headers["Cache-Control"] = "no-cache"
        return response


def create_app(settings: Settings, limits: Limits) -> FastAPI:
    if settings.redis_url is None:
        raise InputError("a gateway needs a broker: set MIMETIC_REDIS_URL")
    app = FastAPIOffline(
        title="Mimetic",
        version=version("mimetic"),
        description="Exterior calculus on curved meshes. Send a job, and fetch its result.",
        redoc_url=None,
        lifespan=_lifespan,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.settings, app.state.limits = settings, limits
    app.state.records = Records(settings.redis_url)
    app.state.storage = Storage(settings, app.state.records)
    app.state.registry = CollectorRegistry()
    app.add_middleware(monitoring.MeasureRequests, registry=app.state.registry)
    install_handlers(app)
    routers = [part.router for part in (jobs, artifacts, files, catalogue, monitoring, page)]
    routers.append(_head_routes(routers))
    app.state.routes = [route for router in routers for route in router.routes]
    for router in routers:
        app.include_router(router)
    app.openapi = cache(lambda: catalogue.openapi(app))  # type: ignore[method-assign]

    @app.api_route("/", methods=["GET", "HEAD"], include_in_schema=False)
    async def index() -> FileResponse:
        headers = {"Cache-Control": "no-cache", "Content-Security-Policy": _PAGE_POLICY}
        return FileResponse(_WEB / "index.html", headers=headers)

    app.mount("/static", _PageFiles(directory=_WEB, check_dir=False))
    return app


def _head_routes(routers: list[APIRouter]) -> APIRouter:
    """Return a route for HEAD beside each one for GET. The server leaves out the body."""
    heads = APIRouter(include_in_schema=False)
    for route in (route for router in routers for route in router.routes):
        if isinstance(route, APIRoute) and "GET" in (route.methods or ()):
            heads.add_api_route(
                route.path, route.endpoint, methods=["HEAD"], route_class_override=type(route)
            )
    return heads


@asynccontextmanager
async def _lifespan(app: FastAPI) -> AsyncIterator[None]:
    records = app.state.records
    tasks = [asyncio.create_task(part) for part in (records.listen(), records.check_durability())]
    yield
    for task in tasks:
        task.cancel()
