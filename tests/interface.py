"""The public interface as lines of text: ``python -m tests.interface`` prints it."""

import inspect
from functools import cached_property

import click

import progbayes as pb
from progbayes.cli.commands import main


def signature(function):
    """Names, kinds and defaults. Annotations may change without breaking a program."""
    whole = inspect.signature(function)
    bare = [x.replace(annotation=x.empty) for x in whole.parameters.values() if x.name != "self"]
    return str(whole.replace(parameters=bare, return_annotation=whole.empty))


def members(kind):
    """What the library's own classes define or declare, and what is not marked as private."""
    bases = [base for base in kind.__mro__ if base.__module__.startswith("progbayes.")]
    names = {name for base in bases for name in [*vars(base), *inspect.get_annotations(base)]}
    return sorted(name for name in names if not name.startswith("_"))


def describe(name, value):
    if inspect.ismodule(value):
        for inner in value.__all__:
            yield from describe(f"{name}.{inner}", getattr(value, inner))
    elif inspect.isclass(value) and issubclass(value, Exception):
        yield f"{name}: {', '.join(base.__name__ for base in value.__bases__)}"
    elif inspect.isclass(value):
        yield name + ("" if value in RETURNED else signature(value))
        for member in members(value):
            if not any(member in members(base) for base in BASES if base in value.__mro__[1:]):
                inner = getattr(value, member, None)
                is_method = callable(inner) and not isinstance(inner, cached_property)
                yield f"{name}.{member}{signature(inner) if is_method else ''}"
    else:
        yield name + signature(value)


def flags():
    for name, command in main.commands.items():
        for option in command.params:
            spellings = option.opts + option.secondary_opts
            for spelling in (
                spellings if isinstance(option, click.Option) else [option.name.upper()]
            ):
                yield f"progbayes {name} {spelling}"


BASES = (pb.Lifetime, pb.Removal)
RETURNED = (pb.Fit, pb.Posterior, pb.Demonstration, pb.Explanation, pb.Duration, pb.Forecast)
RETURNED += (pb.Plan, pb.Study)
"""Users get these from verbs, so their constructors are private."""


def interface():
    return [*describe("pb", pb), *flags()]


if __name__ == "__main__":
    print("\n".join(interface()))
