"""The docstrings are the reference, so each public name has a whole one."""

import dataclasses
import inspect
import re

import pytest

import capmodel as cm

# The driver runs a built-in engine through these, and they are no promise.
DRIVERS = {"require", "steps", "steps_from", "pulse"}


def public(module, prefix=""):
    for name in module.__all__:
        value = getattr(module, name)
        if inspect.ismodule(value):
            yield from public(value, f"{name}.")
        elif callable(value):
            yield prefix + name, value


def methods(name, cls):
    for key, value in vars(cls).items():
        function = getattr(value, "__func__", value)
        if key[0] != "_" and key not in DRIVERS and inspect.isfunction(function):
            yield f"{name}.{key}", function


NAMES = dict(public(cm))
METHODS = dict(x for name, cls in NAMES.items() if inspect.isclass(cls) for x in methods(name, cls))


def named(value, *sections):
    """The names that these sections of its docstring, or of a base's, describe."""
    owners = value.__mro__ if inspect.isclass(value) else [value]
    text = "\n\n".join(inspect.getdoc(owner) or "" for owner in owners)
    parts = re.split(r"(?m)^(\w[\w ]*)\n-{3,}$", text)
    bodies = [
        body for title, body in zip(parts[1::2], parts[2::2], strict=True) if title in sections
    ]
    heads = re.findall(r"(?m)^([\w*, ]+?)(?: : .*)?$", "".join(bodies))
    return {name.strip("* ") for head in heads if head[0] != " " for name in head.split(",")}


@pytest.mark.parametrize("name", NAMES | METHODS)
def test_each_parameter_and_field_is_described(name):
    value = (NAMES | METHODS)[name]
    assert inspect.getdoc(value)
    if (inspect.isclass(value) and issubclass(value, Exception)) or value is cm.engines.RunContext:
        return
    if dataclasses.is_dataclass(value):
        expected = {field.name for field in dataclasses.fields(value)}
    else:
        expected = set(inspect.signature(value).parameters) - {"self", "cls"}
    assert {x for x in expected if x[0] != "_"} <= named(value, "Parameters", "Attributes")


@pytest.mark.parametrize("name", [name for name, x in NAMES.items() if inspect.isfunction(x)])
def test_each_function_has_an_example_and_says_what_it_returns(name):
    function = NAMES[name]
    assert "\nExamples\n--------\n>>> " in inspect.getdoc(function)
    if inspect.signature(function).return_annotation is not None:
        assert "\nReturns\n-------\n" in inspect.getdoc(function)


@pytest.mark.parametrize("name", NAMES | METHODS)
def test_the_first_choice_is_the_default(name):
    """NumPy's style says so, and the site relies on it."""
    value = (NAMES | METHODS)[name]
    for key, first in re.findall(r"(?m)^(\w+) : \{([^,}]+)", inspect.getdoc(value)):
        parameter = inspect.signature(value).parameters.get(key)
        if parameter is not None and parameter.default is not parameter.empty:
            assert first.strip('"') == str(parameter.default), key
