"""Events and a summary with every field that the engine declares, each with a value of its own."""

from itertools import count
from types import NoneType, UnionType
from typing import Literal, Union, get_args, get_origin, get_type_hints, is_typeddict

from gaitstream import events

KINDS = [kind for kind in vars(events).values() if is_typeddict(kind) and "type" in kind.__annotations__]


def example(kind, numbers=None, *, nulls=False):
    """With `nulls`, whatever may be null is."""
    numbers, origin, parts = numbers or count(1), get_origin(kind), get_args(kind)

    def of(part):
        return example(part, numbers, nulls=nulls)

    if is_typeddict(kind):
        return {name: of(hint) for name, hint in get_type_hints(kind).items()}
    if origin in (UnionType, Union):
        return None if nulls and NoneType in parts else of(parts[0])
    if origin is Literal:
        return parts[0]
    if origin is list:
        return [of(parts[0]), of(parts[0])]
    if origin is dict:
        return {"name": of(parts[1])}
    number = next(numbers)
    return {int: number, float: number + 0.5, str: f"text {number}", bool: number % 2 == 0}[kind]


def all_events():
    made = [example(kind, nulls=nulls) for nulls in (False, True) for kind in KINDS]
    return [event | {"id": number} for number, event in enumerate(made)]


def summary(*, nulls=False):
    return example(events.Summary, nulls=nulls) | {"session": "s", "end_reason": "end"}
