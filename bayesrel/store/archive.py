"""Nested records and arrays as one compressed NumPy archive. Nothing is pickled.

Its member "tree" is JSON, in which every object has one key that says what it stands for. A
record is read by the names of its class and fields, which are thus part of the store's format. It
may lose a field in a later release, or gain one that has a default.
"""

import io
import json
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from bayesrel.core import estimate
from bayesrel.core.codes import Notice
from bayesrel.results import records

# The only classes that reading can make. Any other record comes back as a dict.
_RECORDS = {
    name: kind
    for module in (estimate, records)
    for name, kind in vars(module).items()
    if isinstance(kind, type) and is_dataclass(kind)
}


def packed(value: Any) -> bytes:
    arrays: dict[str, Any] = {}
    tree = json.dumps(_written(value, arrays)).encode()
    np.savez_compressed(buffer := io.BytesIO(), tree=np.frombuffer(tree, np.uint8), **arrays)
    return buffer.getvalue()


def unpacked(content: bytes) -> Any:
    with np.load(io.BytesIO(content), allow_pickle=False) as arrays:
        return _read(json.loads(arrays["tree"].tobytes()), arrays)


def _written(value: Any, arrays: dict[str, Any]) -> Any:
    if isinstance(value, np.ndarray) and value.dtype != object:
        arrays[name := f"a{len(arrays)}"] = value
        return {"array": name}
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Notice):
        return {"notice": [value.code, str(value)]}
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, list | tuple):
        items = [_written(item, arrays) for item in value]
        return items if isinstance(value, list) else {"tuple": items}
    if isinstance(value, Mapping):
        pairs = [[_written(key, arrays), _written(item, arrays)] for key, item in value.items()]
        return {"by_name" if isinstance(value, records.ByName) else "dict": pairs}
    if is_dataclass(value):
        parts = {f.name: _written(getattr(value, f.name), arrays) for f in fields(value)}
        return {"record": [type(value).__name__, parts]}
    return records.plain(value)


def _read(tree: Any, arrays: Mapping[str, Any]) -> Any:
    if isinstance(tree, list):
        return [_read(item, arrays) for item in tree]
    if not isinstance(tree, dict):
        return tree
    ((kind, content),) = tree.items()
    match kind:
        case "array":
            return arrays[content]
        case "notice":
            return Notice(*content)
        case "tuple":
            return tuple(_read(content, arrays))
        case "dict" | "by_name":
            return (dict if kind == "dict" else records.ByName)(_read(content, arrays))
        case "record":
            parts = {name: _read(part, arrays) for name, part in content[1].items()}
            if (record := _RECORDS.get(content[0])) is None:
                return parts
            return record(
                **{f.name: parts[f.name] for f in fields(record) if f.init and f.name in parts}
            )
    return None  # of a later release
