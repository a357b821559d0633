"""Checks JSON against Grafana's schemas, in the form in which Grafana Labs publishes them for Python.

The SDK's model classes are generated from those schemas, but check nothing themselves. This reads their
annotations, and refuses a wrong type, a value outside an enumeration, and an unknown or missing key.
"""

import enum
import inspect
import re
import types
import typing
from functools import cache

from grafana_foundation_sdk.cog.variants import Dataquery


class Invalid(Exception):
    pass


@cache
def fields(model):
    """The type of each JSON key. The key is known only to `to_json`."""
    hints = typing.get_type_hints(model)
    pairs = re.findall(r'"(\w+)"(?::|\] =) self\.(\w+)', inspect.getsource(model.to_json))
    return {key: hints[attribute] for key, attribute in pairs}


@cache
def required(model):
    return set(re.findall(r'"(\w+)": self\.', inspect.getsource(model.to_json)))


def check(value, hint, place=""):
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    if origin in (typing.Union, types.UnionType):
        problems = []
        for choice in arguments:
            try:
                return check(value, choice, place)
            except Invalid as problem:
                problems.append(str(problem))
        raise Invalid(max(problems, key=lambda text: len(text.partition(":")[0])))
    if origin is list and isinstance(value, list):
        for index, item in enumerate(value):
            check(item, arguments[0], f"{place}[{index}]")
    elif origin is dict and isinstance(value, dict):
        for key, item in value.items():
            check(item, arguments[1], f"{place}.{key}")
    elif hasattr(hint, "to_json") and isinstance(value, dict):
        known = fields(hint)
        if odd := (set(value) - set(known)) | (required(hint) - set(value)):
            raise Invalid(f"{place}: unknown or missing in {hint.__name__}: {sorted(odd)}")
        for key, item in value.items():
            check(item, known[key], f"{place}.{key}")
    elif not _is_plain(value, hint, origin, arguments):
        raise Invalid(f"{place}: {value!r:.60} is no {hint}")
    return None


def _is_plain(value, hint, origin, arguments):
    if origin is typing.Literal:
        return value in arguments
    if isinstance(hint, enum.EnumType):
        return value in [member.value for member in hint]
    # A query's schema is its plugin's.
    accepted = {float: (int, float), Dataquery: (dict,)}.get(hint, (hint,))
    return hint is object or type(value) in accepted
