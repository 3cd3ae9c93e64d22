"""Orders and reports to and from JSON values, with keys in camel case as Kubernetes has them."""

import re
from functools import lru_cache
from typing import Any, Dict, List, Tuple, Type, TypeVar, cast

_Value = TypeVar("_Value")


def to_plain(value: Any) -> Dict[str, Any]:
    """Leave out the fields that have their defaults. A record's parts put their keys in its own."""
    plain = {}
    for (name, key, _, is_part), field in zip(_fields_of(value.__class__), value):
        if is_part:
            plain.update(to_plain(field))
        elif name not in value._field_defaults or field != value._field_defaults[name]:
            plain[key] = _written(field)
    return plain


def from_plain(kind: Type[_Value], plain: object) -> _Value:
    """Raise `ValueError`, naming the field, for a wrong value. Unknown keys are ignored."""
    return cast(_Value, _read(kind, plain, kind.__name__))


def _written(value: Any) -> Any:
    if _is_record(value):
        return to_plain(value)
    return [_written(each) for each in value] if isinstance(value, tuple) else value


def _read(kind: Any, plain: object, path: str) -> Any:
    inner: Any = getattr(kind, "__args__", None) or ()
    if type(None) in inner:
        return None if plain is None else _read(inner[0], plain, path)
    expected = list if inner else dict if _is_record(kind) else kind
    allowed = (int, float) if kind is float else expected
    if not isinstance(plain, allowed) or (kind is not bool and isinstance(plain, bool)):
        raise ValueError(f"{path}: expected {expected.__name__}, found {type(plain).__name__}")
    if isinstance(plain, list):
        return tuple(_read(inner[0], each, f"{path}[{n}]") for n, each in enumerate(plain))
    if not isinstance(plain, dict):
        return plain
    fields = {}
    for name, key, field_kind, is_part in _fields_of(kind):
        if is_part:
            fields[name] = _read(field_kind, plain, path)
        elif plain.get(key) is not None or name not in kind._field_defaults:
            fields[name] = _read(field_kind, plain.get(key), f"{path}.{key}")
    return kind(**fields)


def _is_record(kind: Any) -> bool:
    return hasattr(kind, "_fields")


@lru_cache(maxsize=None)
def _fields_of(kind: Any) -> List[Tuple[str, str, Any, bool]]:
    """List each field's name, key and type, and whether it is a record too."""
    fields = kind.__annotations__.items()
    return [(name, _camel_case(name), each, _is_record(each)) for name, each in fields]


def _camel_case(name: str) -> str:
    return re.sub("_(.)", lambda found: found.group(1).upper(), name)
