"""Compiling kernels, and the few primitives that every kernel shares."""

import functools
import threading
import time
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, event, types
from numba.extending import intrinsic
from numpy.typing import NDArray

from spincount.runtime.cache import KernelCache

Array = NDArray[Any]
int64: Any = np.int64  # a cast inside a kernel, whose result stands for an int
Function = TypeVar("Function", bound=Callable[..., Any])


def _compile(function: Function, **options: Any) -> Function:
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    compiled: Any = numba.njit(**options)(function)
    if not numba.config.DISABLE_JIT:
        compiled._cache = KernelCache(function)
        # Numba would compile a callee again for every literal and integer width it is called with.
        resolve = compiled.get_call_template
        compiled.get_call_template = lambda args, keywords: resolve(
            tuple(map(_widened, args)), keywords
        )
    return cast(Function, compiled)


def _widened(kind: Any) -> Any:
    kind = types.misc.unliteral(kind)
    return types.int64 if kind in types.integer_domain - {types.uint64} else kind


def kernel(function: Function) -> Function:
    """Compile a function that may allocate arrays."""
    return _compile(function, _nrt=True)


def inner_kernel(function: Function) -> Function:
    """Compile a `kernel` that only kernels call. It may return extended arrays."""
    return _compile(function, _nrt=True, no_cpython_wrapper=True)


def hot(function: Function) -> Function:
    """Compile a function that allocates nothing, without the cost of counting references."""
    return _compile(function, _nrt=False)


def inner(function: Function) -> Function:
    """Compile a `hot` function that only kernels call, which saves the entry from Python."""
    return _compile(function, _nrt=False, no_cpython_wrapper=True)


def inline(function: Function) -> Function:
    """Compile a small `hot` function that is merged into the kernels that call it."""
    return _compile(function, _nrt=False, forceinline=True, no_cpython_wrapper=True)


def pasted(function: Function) -> Function:
    """Paste a function into its callers, and never compile it by itself.

    Every compiled function carries a copy of all that it calls, so each layer costs seconds.
    """
    return _compile(function, inline="always")


class _CompileClock(event.Listener):
    """This clock adds up the seconds during which any thread compiles or loads a kernel."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._depth = 0
        self._since = 0.0
        self._total = 0.0

    def on_start(self, _: Any) -> None:
        """Note that a thread has begun to compile or load."""
        with self._lock:
            if self._depth == 0:
                self._since = time.perf_counter()
            self._depth += 1

    def on_end(self, _: Any) -> None:
        """Note that a thread has finished."""
        with self._lock:
            self._depth -= 1
            if self._depth == 0:
                self._total += time.perf_counter() - self._since

    def seconds(self) -> float:
        """Return the seconds that compiling and loading have taken so far."""
        with self._lock:
            return self._total + (time.perf_counter() - self._since if self._depth else 0.0)


compile_clock = _CompileClock()
event.register("numba:compiler_lock", compile_clock)


def on_first_compile(announce: Callable[[], None]) -> AbstractContextManager[Any]:
    """Call `announce` once within this context, if a kernel is not in the cache."""
    once = functools.cache(announce)

    class Announcer(event.Listener):
        """This listener speaks only of spincount's own kernels."""

        def on_start(self, started: Any) -> None:
            if started.data["dispatcher"].py_func.__module__.startswith("spincount"):
                once()

        def on_end(self, _: Any) -> None:
            pass

    return event.install_listener("numba:compile", Announcer())


def _stopped(_: Any, flag: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        return cgutils.is_not_null(builder, builder.load_atomic(data, "monotonic", 1))

    return types.boolean(flag), generate


def _prefetch(_: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        word = ir.IntType(32)
        shape = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
        fetch = cgutils.get_or_insert_function(builder.module, shape, "llvm.prefetch.p0")
        builder.call(fetch, [address, word(0), word(3), word(1)])

    return types.void(array, types.intp), generate


# stopped(flag): has another thread set flag[0]? A plain read could be hoisted out of a loop.
stopped: Any = intrinsic(_stopped)
# prefetch(array, index): start loading array[index] into the cache.
prefetch: Any = intrinsic(_prefetch)


@inline
def kahan(total: float, lost: float, term: float) -> tuple[float, float]:
    """Add a term to a compensated sum of logarithms, whose error does not grow with its length."""
    term -= lost
    grown = total + term
    return grown, (grown - total) - term if grown > -np.inf else 0.0


_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


@inline
def scramble(word: Any) -> Any:
    """Return the word's image under SplitMix64's bijection of 64-bit words."""
    word = np.uint64(word)
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


@inline
def hashed(key: Any, number: int) -> Any:
    """Word `number` of the stream that starts at `key`. It can key a stream in turn."""
    return scramble(np.uint64(key) + np.uint64(number) * _GOLDEN)


@inline
def fraction(word: Any) -> float:
    """Return a number in [0, 1) from a word's first 53 bits."""
    return float(np.int64(word >> np.uint64(11))) * 2.0**-53


@inline
def start_stream(stream: Array, seed: int, name: int, repeat: int) -> None:
    """Point `stream` at the random numbers of one (seed, vertex, repeat), whoever draws them."""
    stream[0] = hashed(hashed(hashed(np.uint64(seed), 1), name), repeat)


@inline
def uniform(stream: Array) -> float:
    """Return the stream's next number in [0, 1)."""
    stream[0] += _GOLDEN
    return fraction(scramble(stream[0]))


def new_stream() -> Array:
    """Allocate the state of one random stream."""
    # Padded, so that two threads' streams never share a cache line.
    return np.zeros(16, np.uint64)
