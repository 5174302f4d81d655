"""An argument is declared once, with its range, in its annotation."""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any, Literal, ParamSpec, TypeVar, get_args, get_origin, get_type_hints

import pydantic
from pydantic import Field

from premature_hier.errors import InputError
from premature_hier.names import match

P = ParamSpec("P")
R = TypeVar("R")

# Strict, so that neither True nor "5" passes for a number.
Whole = Annotated[int, Field(strict=True)]
Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Count = Annotated[Whole, Field(ge=0)]
PositiveCount = Annotated[Whole, Field(ge=1)]
Positive = Annotated[Number, Field(gt=0)]
Probability = Annotated[Number, Field(gt=0, lt=1)]
Age = Annotated[float, Field(strict=True, ge=0)]  # may be infinite


def checked(function: Callable[P, R]) -> Callable[P, R]:
    """Check and convert the arguments that are `Annotated` or `Literal`, with pydantic.

    The others, such as frames and paths, pass as they are.
    """
    signature = inspect.signature(function)

    @functools.wraps(function)
    def call(*args: P.args, **kwargs: P.kwargs) -> R:
        bound = signature.bind(*args, **kwargs)
        for name, value in bound.arguments.items():
            bound.arguments[name] = valid(name, value, signature.parameters[name].annotation)
        return function(*bound.args, **bound.kwargs)

    # So that `help` shows `int`, and not all that pydantic knows of it.
    hints = get_type_hints(function)
    plain = [
        p.replace(annotation=hints.get(p.name, p.empty)) for p in signature.parameters.values()
    ]
    call.__signature__ = signature.replace(parameters=plain)  # type: ignore[attr-defined]
    return call


def check_fields(options: Any) -> None:
    """Do the same to a dataclass, from its `__post_init__`."""
    for field in dataclasses.fields(options):
        value = valid(field.name, getattr(options, field.name), field.type)
        object.__setattr__(options, field.name, value)


def valid(name: str, value: Any, annotation: Any) -> Any:
    """Return an argument as its annotation declares it, or refuse it."""
    if not _is_constrained(annotation):
        return value
    for option in (annotation, *get_args(annotation)):
        if get_origin(option) is Literal and isinstance(value, str):
            return match(value, get_args(option), name)
    try:
        return _adapter(annotation).validate_python(_plain(value))
    except pydantic.ValidationError as error:
        problem = error.errors()[0]["msg"].removeprefix("Input ").removeprefix("Value error, ")
        raise InputError(f"{name}= {problem}, not {value!r}.") from None


def _is_constrained(annotation: Any) -> bool:
    if get_origin(annotation) in (Annotated, Literal):
        return True
    return any(map(_is_constrained, get_args(annotation)))


@functools.cache
def _adapter(annotation: Any) -> pydantic.TypeAdapter[Any]:
    return pydantic.TypeAdapter(annotation, config={"arbitrary_types_allowed": True})


def _plain(value: Any) -> Any:
    """Turn NumPy's and pandas' values into Python's."""
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value.tolist() if hasattr(value, "tolist") else value
