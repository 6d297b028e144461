"""`mimetic move`: a stopped service's data to another place."""

import argparse
from collections.abc import Callable
from contextlib import ExitStack

from mimetic_engine.errors import InputError, MimeticError
from mimetic_server.cli.worker import add_storage_options, service_settings
from mimetic_server.stack.broker import reserve_broker
from mimetic_worker.service.settings import blob_place, broker_url


def configure(parser: argparse.ArgumentParser) -> None:
    add_storage_options(parser, "the service's present broker, unless it is embedded")
    parser.add_argument(
        "--blobs-to", metavar="PLACE", help="copy the blobs to a folder, or to s3://bucket/prefix"
    )
    parser.add_argument(
        "--no-copy",
        action="store_true",
        help="only record the place of --blobs-to: the blobs are there already, or are lost",
    )
    parser.add_argument("--redis-to", metavar="URL", help="copy the records to this broker")


def main(args: argparse.Namespace) -> int:
    from redis import RedisError

    from mimetic_server.stack.moving import move_blobs, move_records
    from mimetic_server.stack.supervisor import running_broker
    from mimetic_worker.service.store import Store

    settings = service_settings(args)
    place = _option("--blobs-to", args.blobs_to, blob_place)
    broker = _option("--redis-to", args.redis_to, broker_url)
    if not place and (args.no_copy or not broker):
        raise InputError("say where to: --blobs-to PLACE, --redis-to URL, or both")
    if broker and broker == settings.redis_url:
        raise InputError("--redis-to is the present broker; unset MIMETIC_REDIS_URL until the move")
    with ExitStack() as stack:
        if (url := settings.redis_url) is None:
            if not (settings.data_dir / "broker").is_dir():
                raise InputError(
                    f"{settings.data_dir} is no service's data folder; pass --data-dir"
                )
            embedded = stack.enter_context(reserve_broker(settings.data_dir))
            stack.enter_context(running_broker(embedded, []))
            url = embedded.url
        try:
            store = Store(url)
            store.call("storage")  # which brings the layout up to date
            if settings.redis_url and store.call("workers"):
                raise InputError("the service has workers; stop it, and try again")
            if place:
                guesses = [settings.blob_location, str(settings.data_dir.absolute() / "blobs")]
                count = move_blobs(store, guesses, place, copy=not args.no_copy)
                print(f"Copied {count:,} files. From now on, set MIMETIC_BLOBS={place}")
            if broker:
                count = move_records(url, broker)
                print(f"Copied {count:,} keys. From now on, set MIMETIC_REDIS_URL to that broker.")
        except RedisError as error:
            raise MimeticError(f"a broker is unavailable: {error}") from None
    return 0


def _option(name: str, text: str | None, parse: Callable[[str], str]) -> str | None:
    try:
        return parse(text) if text else None
    except ValueError as error:
        raise InputError(f"{name}: {error}") from None
