"""Numba compilation with a disk cache that is safe to share between jobs and machines."""

import contextlib
import functools
import hashlib
import io
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numba
from llvmlite import binding
from numba.core.caching import IndexDataCacheFile
from numba.core.runtime import rtsys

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
        _load_without_the_compiler(compiled)
        return compiled

    return compile_function


def _load_without_the_compiler(compiled: Any) -> None:
    """Before Numba reads its cache, it imports all that it could compile, with SciPy's algebra. That takes 0.25 s.

    Stored machine code needs only Numba's runtime. If the private means is gone, the kernel loads as Numba made it.
    """
    with contextlib.suppress(AttributeError):
        cache = compiled._cache
        load = cache._load_overload
        start_runtime = rtsys.initialize

        def load_lightly(signature: Any, context: Any) -> Any:
            start_runtime(context)
            return load(signature, context)

        cache.load_overload = load_lightly


def _survive_a_broken_cache(compiled: Any) -> None:
    """A full, read-only or damaged cache should cost the next job a compilation, and nothing else.

    Numba has no public means to that end. If its private one is gone, the kernel works as Numba made it.
    """
    with contextlib.suppress(AttributeError):
        cache = compiled._cache
        cache._cache_file = _SealedFiles(cache.cache_path, cache._impl.filename_base, cache._cache_file._source_stamp)
        save = cache.save_overload

        def save_if_possible(*arguments: Any) -> None:
            with contextlib.suppress(OSError):
                save(*arguments)

        cache.save_overload = save_if_possible


class _SealedFiles(IndexDataCacheFile):
    """A kernel's cache files, each of which ends in its own digest. One that does not counts as absent.

    Catching errors would not do, since damaged machine code may load, and then crash or give a wrong number.
    """

    _index_path: str

    def save(self, key: Any, data: Any) -> None:
        super().save(key, (key, data))

    def load(self, key: Any) -> Any:
        # An index that was begun anew may name a file that still holds the code for other types of argument.
        stored_key, data = super().load(key) or (None, None)
        return data if stored_key == key else None

    def _load_index(self) -> Any:
        return super()._load_index() if _is_sealed(self._index_path) else {}

    def _load_data(self, name: str) -> Any:
        return super()._load_data(name) if _is_sealed(self._data_path(name)) else None

    @contextlib.contextmanager
    def _open_for_write(self, filepath: str) -> Iterator[io.BytesIO]:
        content = io.BytesIO()
        yield content
        with super()._open_for_write(filepath) as file:
            file.write(_sealed(content.getvalue()))


def _sealed(content: bytes) -> bytes:
    """Pickle ignores what follows its data."""
    return content + hashlib.sha256(content).digest()


def _is_sealed(path: str) -> bool:
    try:
        stored = Path(path).read_bytes()
    except OSError:
        return False
    return stored == _sealed(stored[: -hashlib.sha256().digest_size])
