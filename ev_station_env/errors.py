"""The error for bad input, and the checks that more than one module makes."""

import difflib
import math
import numbers
from collections.abc import Iterable


class InputError(ValueError):
    """Something the user gave cannot be used. The message names the cause."""


def suggest(word: str, known: Iterable[str]) -> str:
    """The tail of a message about an unknown name: the nearest known one, or all of them."""
    names = list(known)
    near = difflib.get_close_matches(word.lower(), names, n=1)
    if word and not near:
        near = [name for name in names if word.lower() in name]
    return f"did you mean {near[0]!r}?" if near else f"choose from {', '.join(names)}"


def whole_number(name: str, value: object, low: int, high: float = math.inf) -> int:
    """`value` as an int, if it is a whole number from `low` to `high`."""
    if isinstance(value, numbers.Integral) and not isinstance(value, bool):
        number = int(value)
        if low <= number <= high:
            return number
    span = f"of at least {low}" if high == math.inf else f"from {low} to {high:,}"
    raise InputError(f"{name} must be a whole number {span}, not {value!r}")


def finite_number(name: str, value: object, low: float = -math.inf) -> float:
    """`value` as a float, if it is a finite number of at least `low`."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        number = float(value)
        if math.isfinite(number) and number >= low:
            return number
    span = "" if low == -math.inf else f" of at least {low:g}"
    raise InputError(f"{name} must be a finite number{span}, not {value!r}")


def check_progress(progress: object) -> None:
    """Refuse a `progress` argument that cannot be called, such as True."""
    if progress and not callable(progress):
        raise InputError(f"progress must be a function, such as print, not {progress!r:.60}")


def check_executor(executor: object) -> None:
    """Refuse an `executor` argument to which no work can be submitted."""
    if executor is not None and not callable(getattr(executor, "submit", None)):
        raise InputError(
            f"executor must be an Executor, such as ProcessPoolExecutor(1), not {executor!r:.60}"
        )
