"""The jobs in a file's bytes: JSON, JSON Lines, TOML or YAML."""

import re
from pathlib import PurePath
from typing import Any

from mimetic_engine.errors import InputError
from mimetic_server import strictjson

# A line that holds one whole object, followed by another that starts one.
_JSON_LINES = re.compile(r"\s*+\{[^\n]*\}[ \t]*\n\s*\{")


def jobs_in_file(path: PurePath, data: bytes, max_depth: int) -> list[Any]:
    """Return the jobs in the content of a file, whose name tells its format.

    Raises:
        InputError: The file cannot be parsed, or holds no job. The message names it.
    """
    text = ""
    try:
        text = strictjson.decode(data)
        specs = _parse(text, path.suffix.lower(), max_depth)
    except InputError as error:
        raise InputError(f"{path}: {error}{_pasting_hint(text)}") from None
    except RecursionError:
        raise InputError(f"{path}: {strictjson.too_deep(max_depth)}") from None
    if not specs:
        raise InputError(f"{path} holds no job; `mimetic examples` lists some to start from")
    for spec in specs:
        if isinstance(spec, dict):
            spec.pop("$schema", None)
    return specs


def _pasting_hint(text: str) -> str:
    """What copying from a page or a chat leaves in a file."""
    if text.lstrip().startswith("```"):
        return " (remove the lines of ``` round the job)"
    if match := re.search("[\u00a0\u200b\u202f\u3000]", text):
        line = text.count("\n", 0, match.start()) + 1
        return f" (line {line} has the character U+{ord(match[0]):04X}; type a plain space)"
    return ""


def _parse(text: str, suffix: str, max_depth: int) -> list[Any]:
    text = text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    if suffix == ".toml":
        documents = [_toml(text)]
    elif suffix in (".yaml", ".yml"):
        from mimetic_server.yamlfiles import load_documents

        documents = load_documents(text)
    elif not text.strip():
        documents = []
    elif _JSON_LINES.match(text):
        documents = [
            strictjson.loads(line, max_depth, first_line=number)
            for number, line in enumerate(text.split("\n"), 1)
            if line.strip()
        ]
    else:
        documents = [strictjson.loads(text, max_depth)]
    return [spec for document in documents for spec in _jobs_in(document)]


def _jobs_in(document: Any) -> list[Any]:
    if isinstance(document, dict) and list(document) == ["jobs"]:
        document = document["jobs"]
    return document if isinstance(document, list) else [document]


def _toml(text: str) -> Any:
    import tomllib

    try:
        return tomllib.loads(text)
    except ValueError as error:
        raise InputError(f"not valid TOML: {error}") from None
