"""Numba compilation with a disk cache that is safe to share between jobs and machines."""

import contextlib
import functools
import hashlib
import os
import pickle
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from llvmlite import binding

# Reordering lets loops vectorise. The flags that assume away NaN and infinity stay off.
FAST = {"contract", "reassoc", "arcp", "nsz"}


@functools.cache
def _cache_tag(folder: Path) -> str:
    """Identify the source of a kernel's folder, and the processor.

    Numba watches only the kernel's own file, so it would miss an edit to a callee. And nodes of
    different types that fill one cache at once could overwrite each other's machine code.
    """
    digest = hashlib.sha256(f"{os.getenv('NUMBA_CPU_NAME')}{binding.get_host_cpu_features().flatten()}".encode())
    for path in [Path(__file__), Path(__file__).with_name("simd.py"), *sorted(folder.glob("*.py"))]:
        digest.update(path.read_bytes())
    return digest.hexdigest()[:12]


def kernel(*, fast: bool = False, inline: bool = False, allocates: bool = False) -> Callable[[Callable[..., Any]], Any]:
    """Compile a function. It may use `simd`, and call other kernels of its own folder only.

    One that makes arrays, or calls one that does, `allocates`. The others count no references, which is much faster.
    """

    def compile_function(function: Callable[..., Any]) -> Any:
        if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
            function.py_func = function  # type: ignore[attr-defined]
            return function
        function.__qualname__ += "_" + _cache_tag(Path(function.__code__.co_filename).parent)
        options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": FAST if fast else {"contract"}}
        options["_nrt"] = allocates
        if inline:
            return numba.njit(function, forceinline=True, **options)
        try:
            compiled: Any = numba.njit(function, cache=True, **options)
        except RuntimeError:  # No folder is writable.
            return numba.njit(function, **options)
        _survive_a_broken_cache(compiled)
        return compiled

    return compile_function


def _survive_a_broken_cache(compiled: Any) -> None:
    """A full, read-only or damaged cache should cost the next job a compilation, and nothing else.

    Numba has no public means to that end. If its private one is gone, the kernel works as Numba made it.
    """
    with contextlib.suppress(AttributeError):
        cache = compiled._cache
        load, save = cache.load_overload, cache.save_overload

        def load_if_whole(*arguments: Any) -> Any:
            try:
                return load(*arguments)
            except (EOFError, pickle.UnpicklingError):
                with contextlib.suppress(OSError):
                    cache.flush()
                return None

        def save_if_possible(*arguments: Any) -> None:
            with contextlib.suppress(OSError, EOFError, pickle.UnpicklingError):
                save(*arguments)

        cache.load_overload, cache.save_overload = load_if_whole, save_if_possible
