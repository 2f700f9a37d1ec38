"""Describes the public surface of the installed version, as JSON. `compatibility` compares two of them."""

import dataclasses
import inspect
import typing
from importlib import import_module

import typer
from pydantic import BaseModel

PACKAGES = ("flirti_engine", "api_schemas", "service", "service.client")
# A model's other fields are its own business, and only `fit` and `load_model` construct one.
MODEL_FIELDS = ("tuning", "metrics", "certificate", "permutation_test", "warnings")


def python_surface():
    """Each public name with its parameters, or None for an attribute."""
    found = {}
    for package in map(import_module, PACKAGES):
        for name in package.__all__:
            _describe(f"{package.__name__}.{name}", getattr(package, name), found)
    model = import_module("flirti_engine").Model
    found["flirti_engine.Model"] = None
    for field in dataclasses.fields(model):
        if field.name not in MODEL_FIELDS:
            del found[f"flirti_engine.Model.{field.name}"]
    hints = typing.get_type_hints(model)
    effect = _result(model.effect)
    results = {f"Model.{name}": _inner(hints[name]) for name in MODEL_FIELDS[:-1]} | {
        "Model.predict()": _result(model.predict),
        "Model.covariate_effects()": _result(model.covariate_effects),
        "Model.effect().regions()": _result(effect.regions),
        "Model.effect().sign_shares()": _result(effect.sign_shares),
    }
    for place, kind in results.items():
        found |= {f"flirti_engine.{place}.{field.name}": None for field in dataclasses.fields(kind)}
    return found | dict(_members("flirti_engine.Model.effect()", effect))


def command_surface(app, settings):
    """`app` is the typer application, and `settings` the class of the FLIRTI_* variables."""
    commands = typer.main.get_command(app).commands
    found = {
        f"flirti {name}": [
            {
                "name": each.opts[0],
                "kind": "KEYWORD_ONLY" if each.opts[0].startswith("-") else "POSITIONAL_ONLY",
                "required": each.required,
            }
            for each in command.params
        ]
        for name, command in commands.items()
    }
    return found | dict.fromkeys(f"FLIRTI_{name.upper()}" for name in settings.model_fields)


def _describe(place, value, found):
    if not inspect.isclass(value):
        found[place] = _parameters(value)
    elif issubclass(value, BaseModel):
        found[place] = [
            {"name": name, "kind": "KEYWORD_ONLY", "required": field.is_required()}
            for name, field in value.model_fields.items()
        ]
    else:
        found[place] = _parameters(value) if inspect.isfunction(value.__init__) else None
        found.update(_members(place, value))
        if dataclasses.is_dataclass(value):
            found.update(dict.fromkeys(f"{place}.{field.name}" for field in dataclasses.fields(value)))


def _members(place, kind):
    """The methods and properties that this project has written."""
    for name, member in inspect.getmembers(kind):
        function = member.fget if isinstance(member, property) else member
        if name[0] != "_" and inspect.isfunction(function) and function.__module__.startswith(PACKAGES):
            yield f"{place}.{name}", None if isinstance(member, property) else _parameters(member)


def _parameters(function):
    return [
        {
            "name": each.name,
            "kind": each.kind.name,
            "required": each.default is each.empty and each.kind.name[:3] != "VAR",
        }
        for each in inspect.signature(function).parameters.values()
    ]


def _result(function):
    return _inner(typing.get_type_hints(function)["return"])


def _inner(hint):
    """Of `list[X]` or `X | None`."""
    return _inner(typing.get_args(hint)[0]) if typing.get_args(hint) else hint
