"""Moves a stopped service's blobs to another place, and its records to another broker.

Both copy, leave the original as it is, and can be run again after an interruption.
"""

from itertools import islice

from mimetic_engine.errors import InputError
from mimetic_worker.service.blobs import open_blobs
from mimetic_worker.service.connection import connect
from mimetic_worker.service.placement import add_mark, holds
from mimetic_worker.service.store import Store, key

_UNFINISHED = "moving"  # in the place of the format, which no service then opens
_OF_RUNNING_SERVICE = {key(name) for name in ("format", "tasks", "wake", "workers", "faults")}
_AT_ONCE = 200


def move_blobs(store: Store, guesses: list[str], target: str, *, copy: bool = True) -> int:
    """Copy the blobs to `target`, record that place, and return how many files were copied.

    Args:
        store: The service's.
        guesses: Where the blobs may be, if they are not at the recorded path any more.
        target: A folder or a bucket.
        copy: False if they are there already, or lost.
    """
    recorded, mark, sample = store.call("storage")
    source = None
    if copy and recorded is not None:
        places = [place for place in (*guesses, recorded) if holds(place, recorded, mark, sample)]
        if not places:
            raise InputError(
                f"the blobs are not in {recorded} any more; set MIMETIC_BLOBS to where they are, "
                "or pass --no-copy to go on without them"
            )
        source = places[0]
    copied = _copy_blobs(source, target)
    if not store.call("adopt", location=target, identity=add_mark(open_blobs(target)), before=mark):
        raise InputError("the blobs' place was changed meanwhile; stop the service, and try again")
    return copied + _copy_blobs(source, target)  # what a gateway that still ran took in between


def _copy_blobs(source: str | None, target: str) -> int:
    if source is None:
        return 0
    old, new = open_blobs(source), open_blobs(target)
    there = new.sizes("v1")
    missing = [path for path, size in old.sizes("v1").items() if there.get(path) != size]
    for path in missing:
        prefix, _, name = path.rpartition("/")
        with old.open(prefix, name) as file:
            new.put(prefix, {name: file})
    return len(missing)


def move_records(source: str, target: str) -> int:
    """Copy the records to the broker at the URL `target`, and return how many keys that was.

    Plain commands carry them, since one server need not read another's files or dumps.
    """
    old, new = connect(source), connect(target)
    if new.get(key("format")) != _UNFINISHED and any(
        next(new.scan_iter(key(what, "*"), 1000), None) for what in ("job", "file")
    ):
        raise InputError(
            "that broker holds a service's jobs or files already; use another database"
        )
    layout = old.get(key("format"))
    new.set(key("format"), _UNFINISHED)
    for name in set(new.scan_iter(key("*"), 1000)) - {key("format")}:
        new.delete(name)
    names = set(old.scan_iter(key("*"), 1000)) - _OF_RUNNING_SERVICE
    left = iter(names)
    while some := list(islice(left, _AT_ONCE)):
        writes = new.pipeline(transaction=False)
        for name in some:
            kind = old.type(name)
            if kind == "hash" and (fields := old.hgetall(name)):
                writes.hset(name, mapping=fields)
            elif kind == "zset":
                writes.zadd(name, dict(old.zrange(name, 0, -1, withscores=True)))
            elif kind == "string" and (value := old.get(name)) is not None:
                writes.set(name, value)
            if (lasts := old.pttl(name)) > 0:
                writes.pexpire(name, lasts)
        writes.execute()
    new.set(key("format"), layout)
    return len(names)
