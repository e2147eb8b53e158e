"""The base of lifetimes and rules: an immutable value with named parameters."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from inspect import Parameter as Argument
from inspect import Signature
from typing import Any, ClassVar, Self

import numpy as np

from progbayes.core.errors import ModelError, listing
from progbayes.core.formulas.formula import Formula
from progbayes.core.jet import Array, innermost
from progbayes.core.parameters.declarations import Parameter
from progbayes.core.parameters.domain import Domain, Given
from progbayes.core.priors.record import Prior


class Parametric:
    """Holds what was given for each declared parameter.

    Any other attribute that a subclass sets is a setting, and can be set only once. An attribute
    that is itself a lifetime or a rule is a part, and its parameters are named through it, as in
    ``baseline.shape``. A parameter that is a formula stands for its coefficients, as in
    ``scale[Intercept]``.

    Inside the library a formula is evaluated on a *bound* copy, which holds arrays, tensors or jets
    in place of what the user gave. Names with an underscore are for subclasses in this library;
    other code reaches them through a ``Component``.
    """

    _declared: dict[str, Parameter] = {}  # noqa: RUF012 (an instance may add to its class's)
    _values: dict[str, Given]
    _path: ClassVar[str] = ""
    """What a model puts before this component's parameter names."""
    _written: ClassVar[tuple[str, ...] | None] = None
    """The law as a textbook has it, in the notation of ``core/notation.py``."""
    _glossary: str = ""
    """What that notation's own symbols mean."""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        own = {name: value for name, value in vars(cls).items() if isinstance(value, Parameter)}
        for name in own:
            if name not in cls._declared and any(hasattr(base, name) for base in cls.__bases__):
                raise ModelError(
                    f"{cls.__name__} cannot call a parameter {name!r}: that is the name of a "
                    "method. Choose another name."
                )
        cls._declared = cls._declared | own
        kind = Argument.POSITIONAL_OR_KEYWORD
        signature = Signature([Argument(name, kind, default=None) for name in cls._declared])
        inherited = cls.__init__ is Parametric.__init__
        cls.__signature__ = signature if inherited else None  # type: ignore[attr-defined]

    def __init__(self, *args: Given, **keywords: Given) -> None:
        title, names = type(self).__name__, list(self._declared)
        given = dict(zip(names, args, strict=False))
        if len(args) > len(names) or any(key not in names or key in given for key in keywords):
            passed = listing([*map(repr, args), *(f"{key}=" for key in keywords)])
            is_repeated = any(key in given for key in keywords)
            takes = listing(names) + ", once each" * is_repeated if names else "no parameters"
            raise ModelError(f"{title} takes {takes}; it was given {passed}.")
        given |= keywords
        self._values = {
            name: self._accept(f"{title}'s {name}", declared._domain, given.get(name))
            for name, declared in self._declared.items()
        }

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names of the parameters, fixed ones included."""
        return tuple(self._given())

    def with_params(self, params: Mapping[str, Given]) -> Self:
        """Change some parameters.

        Args:
            params: By name, a number to fix the parameter, a prior, or None to leave it open. A
                name may drop its path where that is unambiguous.

        Returns:
            A changed copy.
        """
        changed, title = self, type(self).__name__
        for key, given in params.items():
            key = str(key).removeprefix(self._path)
            changed = changed._admitting(key)
            declared = changed._settable()
            name = resolve_name(key, declared, title)
            if isinstance(given, str) and changed._owner_of(name) != name:
                raise ModelError(f"{name} is a coefficient; give it a number or a prior.")
            accepted = self._accept(f"{title}'s {name}", declared[name], given)
            changed = changed._bind({name: accepted})
        return changed._settled({})

    def _accept(self, label: str, declared: Domain, given: Given) -> Given:
        """Check what a user gave. A lifetime takes formulas too."""
        return declared.accept(label, given)

    def _formulas(self) -> dict[str, Formula]:
        """The parameters that are regressions."""
        own = {name: given for name, given in self._values.items() if type(given) is Formula}
        return own | self._of_parts(lambda part: part._formulas())

    def _owner_of(self, name: str) -> str:
        """The parameter whose formula has this coefficient; any other name as it is."""
        return next((key for key in self._formulas() if name.startswith(f"{key}[")), name)

    def _settled(self, formulas: Mapping[str, Formula]) -> Self:
        """A copy with these formulas. A class that restricts its formulas does so here."""
        return self._bind(formulas)

    def _settable(self) -> dict[str, Domain]:
        """What ``with_params`` can change: a whole formula too."""
        return self._declarations() | {name: x.parent for name, x in self._formulas().items()}

    def _admitting(self, key: str) -> Self:
        """A copy that has this coefficient, if it is that of a level that no data have named."""
        formulas = self._formulas()
        if not formulas or find_names(key, self._settable()):
            return self
        owner = self._owner_of(key) if self._owner_of(key) != key else key.partition("[")[0]
        label = key[len(owner) + 1 :]
        if owners := find_names(owner, formulas):
            return self._bind({owners[0]: formulas[owners[0]].admitting(label[:-1])})
        return self._bind({name: formula.admitting(key) for name, formula in formulas.items()})

    @property
    def _title(self) -> str:
        """What a sentence calls it."""
        return type(self).__name__

    @property
    def _is_built_in(self) -> bool:
        return type(self).__module__.startswith("progbayes.")

    @classmethod
    def _forget(cls, base: type, *shortcuts: str) -> None:
        """A class with a formula of its own must not inherit what was worked out for another."""
        for name in (*shortcuts, "_guess", "_starts", "_why_no_maximum", "_written", "_equations"):
            if name not in vars(cls):
                setattr(cls, name, getattr(base, name))

    def _parts(self) -> dict[str, Any]:
        """The components inside it, each by the path that goes before its parameters' names."""
        return {f"{key}.": part for key, part in vars(self).items() if isinstance(part, Parametric)}

    def _put_parts(self, parts: Mapping[str, Any]) -> None:
        """Change a fresh copy, so that it holds these."""
        vars(self).update({path[:-1]: part for path, part in parts.items()})

    def _with_parts(self, change: Callable[[str, Any], Any]) -> Self:
        """A copy in which each part is replaced by a function of its path and itself."""
        copy = object.__new__(type(self))
        vars(copy).update(vars(self))
        if parts := self._parts():
            copy._put_parts({path: change(path, part) for path, part in parts.items()})
        return copy

    def _outer_name(self, path: str, name: str) -> str:
        """What a part's parameter is called here."""
        return path + name

    def _for_part(self, path: str, values: Mapping[str, Any]) -> dict[str, Any]:
        """The entries that are a part's, under its own names for them."""
        return under(path, values)

    def _of_parts(self, entries: Callable[[Any], Mapping[str, Any]]) -> dict[str, Any]:
        """Each part's entries by parameter, under the names that those have here."""
        return {
            self._outer_name(path, name): entry
            for path, part in self._parts().items()
            for name, entry in entries(part).items()
        }

    def _declarations(self) -> dict[str, Domain]:
        """Every parameter's declaration, by name."""
        domains = {name: declared._domain for name, declared in self._declared.items()}
        own = self._expanded(domains, lambda formula: formula.declared)
        return own | self._of_parts(lambda part: part._declarations())

    def _given(self) -> dict[str, Given]:
        """What every parameter holds, by name."""
        own = self._expanded(self._values, Formula.given)
        return own | self._of_parts(lambda part: part._given())

    def _expanded(self, entries: dict[str, Any], inner: Callable[[Formula], Mapping]) -> dict:
        """Entries by parameter, with those of a formula's coefficients in place of its own."""
        if Formula not in map(type, self._values.values()):
            return entries
        expanded: dict[str, Any] = {}
        for name, given in self._values.items():
            if type(given) is Formula:
                expanded |= {f"{name}[{label}]": x for label, x in inner(given).items()}
            else:
                expanded[name] = entries[name]
        return expanded

    def _free(self) -> tuple[str, ...]:
        """The names of the parameters that are not fixed at a number."""
        return tuple(name for name, given in self._given().items() if not isinstance(given, float))

    def _bind(self, values: Mapping[str, Array]) -> Self:
        """A copy that holds these values, unchecked."""
        copy = self._with_parts(lambda path, part: part._bind(self._for_part(path, values)))
        vars(copy)["_values"] = {key: values.get(key, old) for key, old in self._values.items()}
        for key, given in copy._values.items():
            if type(given) is Formula:
                inner = under(f"{key}[", values)
                copy._values[key] = given.bind({label[:-1]: x for label, x in inner.items()})
        return copy

    def _select(self, index: Any) -> Self:
        """A bound copy with each array of values indexed alike."""
        return self._bind({k: v[index] for k, v in self._given().items() if _is_batch(v)})

    def _settings(self) -> dict[str, Any]:
        """The constructor's arguments that are not parameters."""
        return {key: value for key, value in vars(self).items() if not key.startswith("_")}

    def _require_numbers(self) -> None:
        """Refuse to compute with a parameter that has no value."""
        lacking = [k for k, v in self._given().items() if v is None or isinstance(v, Prior)]
        if lacking:
            raise ModelError(
                f"{self!r} has no number for {listing(lacking)}. Give one, as in "
                f"with_params({{{lacking[0]!r}: 2}}), or ask the result of pb.mle or pb.sample."
            )

    def _equations(self) -> tuple[str, ...]:
        """The law, for people to read."""
        raise NotImplementedError

    # The defaults of ``Shortcuts``, which says what each is for.

    def _verify(self, data: Any) -> None:
        return None

    def _default_priors(self, data: Any) -> dict[str, Prior]:
        reference = float(data.reference)
        return {name: one.default_prior(reference) for name, one in self._declarations().items()}

    def _ranges(self, data: Any) -> dict[str, tuple[Array, Array]]:
        return {}

    def _guess(self, data: Any) -> dict[str, Array] | None:
        return None

    def _starts(self, data: Any) -> list[dict[str, Array]]:
        return []

    def _maxima(self, data: Any) -> tuple[dict[str, Array], np.ndarray] | None:
        return None

    def _axes(self, data: Any) -> dict[str, dict[str, float]]:
        return {}

    def _centres(self, data: Any) -> dict[str, float]:
        return {}

    def _has_peaks(self) -> bool:
        return False

    def _spikes(self, data: Any) -> Array:
        return False

    def _relabelled(self, values: Mapping[str, Array], bound: Any) -> dict[str, Array]:
        return dict(values)

    def _doubts(self, data: Any, bound: Any) -> list[str]:
        return []

    def _why_degenerate(self, data: Any) -> str | None:
        return None

    def _why_uninformed(self, data: Any) -> str | None:
        return None

    def _why_no_maximum(self, data: Any) -> str | None:
        return None

    def __setattr__(self, name: str, value: Any) -> None:
        if name in vars(self) or name in self._declared:
            raise AttributeError(
                f"a {type(self).__name__} cannot be changed; with_params returns a changed copy."
            )
        object.__setattr__(self, name, value)

    def __eq__(self, other: object) -> bool:
        if type(other) is not type(self):
            return NotImplemented
        ours, theirs = vars(self), vars(other)
        keys = (ours.keys() | theirs.keys()) - {"_declared"}
        return all(_same(ours.get(key), theirs.get(key)) for key in keys)

    def __hash__(self) -> int:
        return hash((type(self), *self._given().items()))

    def __repr__(self) -> str:
        shown = {key: value for key, value in self._values.items() if value is not None}
        arguments = (f"{key}={_show(value)}" for key, value in (self._settings() | shown).items())
        text = f"{type(self).__name__}({', '.join(arguments)})"
        given = self._expanded(self._values, Formula.given)
        coefficients = {k: v for k, v in given.items() if k not in self._values and v is not None}
        entries = [f"{key!r}: {_show(value)}" for key, value in coefficients.items()]
        return f"{text}.with_params({{{', '.join(entries)}}})" if entries else text


def under(path: str, values: Mapping[str, Array]) -> dict[str, Array]:
    """The entries whose names start with a path, without it."""
    return {key.removeprefix(path): value for key, value in values.items() if key.startswith(path)}


def find_names(key: str, names: Collection[str]) -> list[str]:
    """The names that this could mean. It may lack a path, a coefficient's owner, or spaces."""
    if key in names:
        return [key]
    key = key.replace(" ", "").replace("`", "")
    squeezed = {name: name.replace(" ", "") for name in names}
    whole = [name for name, x in squeezed.items() if x == key or x.endswith(f".{key}")]
    own = [name for name, x in squeezed.items() if x.partition("[")[2] == f"{key}]"]
    return whole or own or [name for name, x in squeezed.items() if x.endswith(f"][{key}]")]


def resolve_name(key: str, names: Collection[str], owner: str) -> str:
    """The parameter that a user means by a name, which may lack its path."""
    matches = find_names(key, names)
    if len(matches) > 1:
        raise ModelError(f"{key!r} could be {listing(matches, 'or')}; give the whole name.")
    if not matches:
        raise ModelError(f"{owner} has no parameter {key!r}; it has {listing(names)}.")
    return matches[0]


def _is_batch(value: Array) -> bool:
    return np.ndim(innermost(value)) > 0


def _same(one: Any, other: Any) -> bool:
    if isinstance(one, np.ndarray) or isinstance(other, np.ndarray):
        return np.array_equal(one, other)
    return bool(one == other)


def _show(value: Any) -> str:
    return (
        f"{value:.8g}"
        if isinstance(value, float)
        else repr(getattr(value, "stated", None) or value)
    )
