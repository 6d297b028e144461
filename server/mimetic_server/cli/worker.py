"""`mimetic worker`: one more worker for a running service."""

import argparse
import dataclasses
import os
import socket

from mimetic_engine.errors import InputError, MimeticError
from mimetic_worker.service.logs import configure_logs
from mimetic_worker.service.processes import follow_parent
from mimetic_worker.service.settings import Settings


def configure(parser: argparse.ArgumentParser) -> None:
    add_storage_options(parser, "the service's broker")
    parser.add_argument(
        "--check",
        action="store_true",
        help="start nothing; exit with 0 if a worker on this host is ready, and else with 1",
    )


def add_storage_options(parser: argparse.ArgumentParser, redis_help: str) -> None:
    parser.add_argument("--redis", metavar="URL", help=f"{redis_help} (MIMETIC_REDIS_URL)")
    parser.add_argument(
        "--data-dir", metavar="DIR", help="the service's data folder (MIMETIC_DATA_DIR; .mimetic)"
    )


def service_settings(args: argparse.Namespace) -> Settings:
    """The settings of the environment, with the options over them."""
    for variable, value in (("MIMETIC_REDIS_URL", args.redis), ("MIMETIC_DATA_DIR", args.data_dir)):
        if value is not None:
            os.environ[variable] = value
    return Settings.from_environment()


def main(args: argparse.Namespace) -> int:
    from redis import RedisError

    from mimetic_worker.service.store import Store

    follow_parent()
    settings = service_settings(args)
    if (url := settings.redis_url) is None:
        raise InputError("a worker needs the service's broker: pass --redis URL")
    if args.check:
        try:
            workers = Store(url).call("workers")
        except RedisError as error:
            raise MimeticError(f"the broker is unavailable: {error}") from None
        here = socket.gethostname() + "/"
        return 0 if any(name.startswith(here) and not fault for name, fault in workers) else 1
    from mimetic_worker.service.worker import run_worker  # a health check need not load Celery

    if os.environ.get("MIMETIC_DATA_DIR"):  # otherwise the gateways say where the blobs are
        settings = dataclasses.replace(settings, blobs=settings.blob_location)
    configure_logs("worker", settings.log_level)
    run_worker(url, settings)
    return 0
