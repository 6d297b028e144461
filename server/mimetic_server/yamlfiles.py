"""YAML with the scalars of version 1.2.

PyYAML follows 1.1, in which `1e-3` is a string, `010` is eight and `no` is false.
"""

import re
from typing import Any, ClassVar

import yaml

from mimetic_engine.errors import InputError
from mimetic_server.strictjson import unique_keys

_MAX_VALUES = 10_000_000
_TAG = "tag:yaml.org,2002:"


class _Loader(yaml.SafeLoader):
    yaml_implicit_resolvers: ClassVar[dict[Any, Any]] = {}

    def construct_mapping(self, node: Any, deep: bool = False) -> dict[Any, Any]:
        for key, _ in node.value:
            if not isinstance(key, yaml.ScalarNode):
                raise InputError(f"the key at line {key.start_mark.line + 1} must be a name")
            if key.tag != _TAG + "merge":
                key.tag = _TAG + "str"
        unique_keys([(key.value, None) for key, _ in node.value])
        return super().construct_mapping(node, deep)


for _name, _pattern in {
    "null": r"~|null|Null|NULL|",
    "bool": r"true|True|TRUE|false|False|FALSE",
    "int": r"[-+]?[0-9]+",
    "float": r"[-+]?(\.[0-9]+|[0-9]+(\.[0-9]*)?)([eE][-+]?[0-9]+)?",
    "merge": r"<<",
}.items():
    _Loader.add_implicit_resolver(_TAG + _name, re.compile(rf"(?:{_pattern})\Z"), None)
_Loader.add_constructor(_TAG + "int", lambda loader, node: int(node.value))


def load_documents(text: str) -> list[Any]:
    """The documents of a YAML file, less the empty ones."""
    documents = []
    try:
        loader = _Loader(text)
        while loader.check_node():
            node: Any = loader.get_node()
            if _size(node, {}) > _MAX_VALUES:
                raise InputError(f"the aliases expand to more than {_MAX_VALUES:,} values")
            documents.append(loader.construct_document(node))
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark
        place = f" at line {mark.line + 1}, column {mark.column + 1}" if mark else ""
        hint = ' (write the name * as "*")' if "alias" in (error.context or "") else ""
        raise InputError(f"not valid YAML{place}: {error.problem}{hint}") from None
    except InputError:
        raise
    except (yaml.YAMLError, ValueError) as error:
        raise InputError(f"not valid YAML: {error}") from None
    return [document for document in documents if document is not None]


def _size(node: yaml.Node, known: dict[int, int]) -> int:
    """How many values a node holds once its aliases are expanded."""
    if isinstance(node, yaml.ScalarNode):
        return 1
    if id(node) not in known:
        items = [v for _, v in node.value] if isinstance(node, yaml.MappingNode) else node.value
        known[id(node)] = 1 + sum(_size(item, known) for item in items)
    return known[id(node)]
