"""`mimetic serve`: the gateway, the workers and a broker."""

import argparse
import ipaddress
import os
import socket

from mimetic_engine.errors import InputError, MimeticError
from mimetic_server.cli.worker import add_storage_options, service_settings
from mimetic_worker.service.logs import configure_logs
from mimetic_worker.service.processes import follow_parent, usable_cores
from mimetic_worker.service.settings import Settings, job_limits


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--host", default="127.0.0.1", help="the address to listen on (127.0.0.1)")
    parser.add_argument(
        "--port", type=int, default=8000, help="8000 by default; 0 takes a free one"
    )
    parser.add_argument(
        "--workers",
        type=int,
        default=min(usable_cores(), 4),
        metavar="N",
        help="how many jobs run at once (%(default)s)",
    )
    add_storage_options(parser, "use this broker instead of an embedded one")
    parser.add_argument(
        "--allow-anonymous",
        action="store_true",
        help="listen beyond loopback even though MIMETIC_API_KEYS is not set",
    )


def main(args: argparse.Namespace) -> int:
    from mimetic_server.stack.supervisor import supervise

    follow_parent()
    settings = service_settings(args)
    job_limits()  # a wrong setting stops the command here, before any process starts
    if args.workers < 0 or not 0 <= args.port < 65536:
        raise InputError("--workers must be 0 or more, and --port from 0 to 65535")
    family, address = _address(args, settings)
    configure_logs("serve", settings.log_level)
    bound = []

    def bind() -> socket.socket:
        try:
            listener = socket.create_server(address, family=family, backlog=2048)
        except OSError as error:
            cause = os.strerror(error.errno or 0)
            raise MimeticError(
                f"cannot listen on {args.host}, port {args.port}: {cause}; try another --port"
            ) from None
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        bound.extend(listener.getsockname()[:2])
        return listener

    def started() -> None:
        host = f"[{bound[0]}]" if family == socket.AF_INET6 else bound[0]
        print(f"Mimetic is serving at http://{host}:{bound[1]}", flush=True)

    supervise(settings, bind, args.workers, started)
    return 0


def _address(
    args: argparse.Namespace, settings: Settings
) -> tuple[socket.AddressFamily, tuple[str, int]]:
    try:
        found = socket.getaddrinfo(args.host, args.port, type=socket.SOCK_STREAM)
    except (OSError, UnicodeError):
        raise InputError(f"--host {args.host!r} is neither an address nor a known name") from None
    family, _, _, _, address = min(found, key=lambda entry: entry[0] != socket.AF_INET)
    exposed = not ipaddress.ip_address(address[0]).is_loopback
    if exposed and not (settings.api_keys or args.allow_anonymous):
        raise InputError(
            f"with no API keys, anyone who can reach {args.host} could use the service; "
            "set MIMETIC_API_KEYS=name:key, or pass --allow-anonymous"
        )
    return family, (str(address[0]), args.port)
