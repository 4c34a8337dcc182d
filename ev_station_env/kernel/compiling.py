"""The one way that this project compiles a function.

A function that Python calls fills the arrays that it is given, and returns only plain numbers.
numba runs Python code to return an array or a named tuple, and does not expect that code to raise.
A Ctrl-C that is heard there becomes a `SystemError`, or crashes the interpreter.
"""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable

from ev_station_env.kernel.code_cache import cache_on_disk

Function = TypeVar("Function", bound=Callable[..., Any])

_ALWAYS = {
    "nogil": True,  # Other threads run meanwhile.
    "error_model": "numpy",  # Division by zero gives infinity or NaN, and so needs no check.
    "no_cfunc_wrapper": True,  # Nothing calls these functions from C.
}
# What `specialised` has made, by function and variant.
_SPECIALISED: dict[tuple[object, object], object] = {}


def compiled(**options: Any) -> Callable[[Function], Function]:
    """`numba.njit`, cached on disk. The function may use compiled ones of any other module."""
    options = _ALWAYS | options

    def decorate(function: Function) -> Function:
        if numba.config.DISABLE_JIT:
            return _interpreted(function)
        dispatcher = numba.njit(**options)(function)
        cache_on_disk(dispatcher, options)
        return cast(Function, dispatcher)

    return decorate


def _interpreted(function: Function) -> Function:
    """For NUMBA_DISABLE_JIT. Like machine code, it overflows and divides by zero in silence."""

    @wraps(function)
    def without_warnings(*arguments: Any, **named: Any) -> Any:
        with np.errstate(all="ignore"):
            return function(*arguments, **named)

    return cast(Function, without_warnings)


def specialised(function: Function, *arguments: Any, variant: object = None) -> Function:
    """The machine code for arguments of these types, without numba's check of each call.

    The check takes longer than a step of the simulator. All callers that give the same `variant`
    must keep to the same types.
    """
    key = (function, variant)
    if key not in _SPECIALISED:
        _SPECIALISED[key] = _entry_point(function, arguments)
    return cast(Function, _SPECIALISED[key])


def _entry_point(function: Any, arguments: tuple[Any, ...]) -> object:
    if numba.config.DISABLE_JIT:
        return lambda *given: _as_python_numbers(function(*given))
    signature = tuple(numba.typeof(argument) for argument in arguments)
    return function.compile(signature)


def _as_python_numbers(result: Any) -> Any:
    """Python's own numbers in place of numpy's, as machine code returns them."""
    if isinstance(result, tuple):
        return tuple(_as_python_numbers(part) for part in result)
    if isinstance(result, np.generic):
        return result.item()
    return result


# For functions that allocate nothing: counting references to their arrays costs more than they do.
nonallocating = compiled(_nrt=False)
# These two are for functions that only compiled code calls, which are far quicker to compile.
subroutine = compiled(_nrt=False, no_cpython_wrapper=True)
inlined = compiled(_nrt=False, no_cpython_wrapper=True, forceinline=True)

INLINED = {"_nrt": False, "error_model": "numpy", "forceinline": True}


def formula(function: Function) -> Function:
    """A plain function of numbers or numpy's arrays, which compiled code can call as well."""
    return cast(Function, register_jitable(**INLINED)(function))
