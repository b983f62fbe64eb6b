"""The public interface as data. Run with a release on the path, it prints that release's."""

import argparse
import dataclasses
import inspect
import json
import runpy
from importlib.util import find_spec
from pathlib import Path
from unittest import mock

import bayes_ipbw as ipbw

STORED_FIT = Path(__file__).parent / "stored" / "format2" / "fit"
# `grids.passbands` cannot start without libraries that the tests do not install.
PROGRAMS = (
    *("bayes_ipbw.__main__", "bayes_ipbw.benchmarks.__main__"),
    *("grids.build", "grids.cepheid_velocities", "grids.class_accuracy", "grids.velocities"),
)

# Of an object whose class is not in `__all__`, only what the manual names is public.
_DOCUMENTED = {
    "simulate()": ("table", "velocities", "truth", "save"),
    "log_posterior()": ("names", "ndim", "best", "covariance", "quantities"),
    "Outcome.verdict": ("level", "reasons"),
}


def _signature(function):
    """Return each parameter as "name", "name=default" or "**name"; "*" ends the positional."""
    words = []
    for found in inspect.signature(function).parameters.values():
        if found.kind is found.KEYWORD_ONLY and "*" not in words:
            words.append("*")
        if found.kind is found.VAR_KEYWORD:
            words.append("**")
        elif found.default is found.empty:
            words.append(found.name)
        else:
            words.append(f"{found.name}={found.default!r}")
    return words


def _objects():
    """Return one object of each public class, and of each kind that a public call returns."""
    result = ipbw.load(STORED_FIT)
    return {
        "Calibration": ipbw.load_calibration(STORED_FIT.with_name("calibration.json")),
        "Curve": result.curve("teff"),
        "Fixed": ipbw.Fixed(1),
        "LogNormal": ipbw.LogNormal(1, 1),
        "LogUniform": ipbw.LogUniform(1, 2),
        "Normal": ipbw.Normal(0, 1),
        "Notice": result.warnings[0],
        "Outcome": ipbw.load(STORED_FIT.with_name("blazhko")),
        "Result": result,
        "Star": result.star,
        "Uniform": ipbw.Uniform(0, 1),
        "Outcome.verdict": result.verdict,
        "Result.settings": result.settings,
        "log_posterior()": ipbw.log_posterior(result.star),
        "simulate()": ipbw.simulate(points=10, seed=1),
    }


def _public_attributes(title, thing):
    if title == "Result.settings":  # These are the options of `fit`.
        return [field.name for field in dataclasses.fields(thing)]
    named = _DOCUMENTED.get(title, dir(thing))
    return [name for name in dir(thing) if name in named and not name.startswith("_")]


def names():
    """Return every public name and attribute, with its signature if it can be called."""
    found = {}
    for prefix, module in (("", ipbw), ("plot.", ipbw.plot)):
        for name in module.__all__:
            thing = getattr(module, name)
            has_signature = callable(thing) and thing is not ipbw.InputError
            found[prefix + name] = _signature(thing) if has_signature else None
    for title, thing in _objects().items():
        for name in _public_attributes(title, thing):
            is_method = inspect.isfunction(getattr(type(thing), name, None))
            found[f"{title}.{name}"] = _signature(getattr(thing, name)) if is_method else None
    return found


class _Parsing(BaseException):
    """Stops a program as it begins to read its command line, and carries its parser."""


def _parser(program):
    def stop(parser, *_):
        raise _Parsing(parser)

    with mock.patch.object(argparse.ArgumentParser, "parse_args", stop):
        try:
            runpy.run_path(find_spec(program).origin, run_name="__main__")
        except _Parsing as stopped:
            return stopped.args[0]
    raise AssertionError(f"{program} reads no command line.")


def _commands(title, parser):
    """Yield each command with its arguments. Those by position are numbered."""
    arguments, position = {}, 0
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for name, own in action.choices.items():
                yield from _commands(f"{title} {name}", own)
        elif not isinstance(action, argparse._HelpAction):
            position += not action.option_strings
            for name in action.option_strings or [str(position)]:
                arguments[name] = {
                    "values": 1 if action.nargs is None else action.nargs,
                    "repeats": isinstance(action, argparse._AppendAction),
                    "required": action.required,
                    "choices": list(action.choices or ()),
                }
    yield title, arguments


def commands(program):
    """Return the arguments of each of a program's commands."""
    return dict(_commands(program.removesuffix(".__main__"), _parser(program)))


if __name__ == "__main__":
    print(json.dumps({"names": names(), "programs": {p: commands(p) for p in PROGRAMS}}))
