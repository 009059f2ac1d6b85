"""Compiles the hot loops with numba, and caches them on disk."""

import hashlib
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])
_fingerprints: dict[str, str] = {}


def kernel(function: _Function) -> _Function:
    """Compile `function`. It releases the GIL, and treats NaN as NumPy does."""
    return _compile(function, fastmath=False)


def vector_kernel(function: _Function) -> _Function:
    """Compile `function` for vector instructions. Its caller must rule out NaN and infinity."""
    return _compile(function, fastmath=True)


def inner_kernel(function: _Function) -> _Function:
    """As `vector_kernel`, without the cost of counting references. It can neither make nor return an array.

    A private one is inlined, and only kernels may call it.
    """
    private = function.__name__.startswith("_")
    return _compile(
        function, fastmath=True, _nrt=False, no_cfunc_wrapper=True, forceinline=private, no_cpython_wrapper=private
    )


def _compile(function: _Function, **options: Any) -> _Function:
    home = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    config: Any = numba.config
    before = config.CACHE_DIR
    config.CACHE_DIR = str(Path(before or home / "hamp_ros") / _fingerprint(function))
    try:
        jit = numba.njit(cache=True, nogil=True, error_model="numpy", **options)
        return cast(_Function, jit(function))
    finally:
        config.CACHE_DIR = before


def _fingerprint(function: Callable[..., Any]) -> str:
    """A hash of the function's file, and of the files whose kernels and types that imports.

    numba looks only at the kernel's own file, so after an upgrade it would keep a stale copy of a
    kernel from another file, such as the speed limit.
    """
    module = function.__module__
    if module not in _fingerprints:
        used = {str(getattr(value, "__module__", "")) for value in function.__globals__.values()}
        digest = hashlib.sha256(Path(function.__code__.co_filename).read_bytes())
        for name in sorted(used & _fingerprints.keys()):
            digest.update(_fingerprints[name].encode())
        _fingerprints[module] = digest.hexdigest()[:16]
    return _fingerprints[module]
