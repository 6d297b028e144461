"""`mimetic examples`: list, print or copy the shipped examples."""

import argparse
import json
from pathlib import Path

from mimetic_client.display import table
from mimetic_engine.errors import InputError


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "names", nargs="*", metavar="NAME", help="print these examples, or their data: cylinder.txt"
    )
    parser.add_argument(
        "--out", type=Path, metavar="DIR", help="copy them into DIR (all, if none is named)"
    )


def main(args: argparse.Namespace) -> int:
    from mimetic_worker.specs import example_files, examples

    shipped, data = examples(), {path.name: path for path in example_files().values()}
    names = [name.removesuffix(".json") for name in args.names]
    for name in names:
        if name not in shipped and name not in data:
            raise InputError(
                f"there is no example {name!r}; choose from {', '.join(shipped | data)}"
            )
    texts = {}
    for name in names or shipped:
        if name in data:
            texts[name] = data[name].read_text(encoding="utf-8")
        else:
            texts[f"{name}.json"] = _layout(shipped[name]) + "\n"
    if args.out is not None:
        _copy(texts, args.out)
    elif names:
        print("".join(texts.values()), end="")
    else:
        rows = [[name, job["kind"], job.get("description", "")] for name, job in shipped.items()]
        print(table([["name", "kind", "description"], *rows]))
    return 0


def _layout(value: object, indent: str = "") -> str:
    """JSON with an object on one line where it fits."""
    flat = json.dumps(value, ensure_ascii=False)
    if not isinstance(value, dict) or (indent and len(flat) <= 76):
        return flat
    inner = indent + "  "
    lines = [f"{inner}{json.dumps(key)}: {_layout(item, inner)}" for key, item in value.items()]
    return "{\n" + ",\n".join(lines) + f"\n{indent}}}"


def _copy(texts: dict[str, str], folder: Path) -> None:
    files = {folder / name: text.encode() for name, text in texts.items()}
    for path, content in files.items():
        if path.exists() and path.read_bytes() != content:
            raise InputError(f"{path} exists and differs; move it, or choose another folder")
    folder.mkdir(parents=True, exist_ok=True)
    for path, content in files.items():
        path.write_bytes(content)
        print(path)
