"""Kernel decorators, with a disk cache that cannot go stale.

numba's own cache watches only the file that defines a kernel, although the compiled code contains its callees
too. Here each module caches into a folder named by a hash of its source and of all that it imports from the project.
"""

import contextlib
import hashlib
import os
import re
import shutil
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, ParamSpec, TypeVar, get_args, get_origin

import numba
import numpy as np
import platformdirs

from crpgym.kernels.linking import INNER_PIPELINE

P = ParamSpec("P")
R = TypeVar("R")

_PROJECT_IMPORT = re.compile(r"^from (crpgym[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_VERSIONS_KEPT = 12


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Compile a kernel that Python may call. It cannot allocate, which spares it all reference counting."""
    return _compile(function, _nrt=False)


def inner(function: Callable[P, R]) -> Callable[P, R]:
    """Like `kernel`, for one that only other kernels call: it compiles much faster, and Python must not call it."""
    return _compile(function, _nrt=False, no_cpython_wrapper=True, pipeline_class=INNER_PIPELINE)


def inline(function: Callable[P, R]) -> Callable[P, R]:
    """Like `inner`, for a small kernel on a hot path."""
    return _compile(function, _nrt=False, no_cpython_wrapper=True, pipeline_class=INNER_PIPELINE, forceinline=True)


def allocating(function: Callable[P, R]) -> Callable[P, R]:
    """Compile a kernel that Python may call and that creates or returns arrays."""
    return _compile(function, _nrt=True)


def _compile(function: Callable[P, R], **options: Any) -> Callable[P, R]:
    internal = options.get("no_cpython_wrapper", False)
    if internal and _holds_arrays(function.__annotations__.get("return")):
        # An allocating caller would release arrays that this kernel never counted, so the caller compiles its body.
        options["inline"] = "always"
    # An inner kernel is stored as part of its callers.
    folder = None if internal else _cache_folder(function.__module__)
    users_folder = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder) if folder else users_folder
    try:
        decorate = numba.njit(
            cache=folder is not None, nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options
        )
        compiled: Callable[P, R] = decorate(function)
    finally:
        numba.config.CACHE_DIR = users_folder
    return compiled


def _holds_arrays(annotation: Any) -> bool:
    if get_origin(annotation) is tuple:
        return any(map(_holds_arrays, get_args(annotation)))
    return not (
        annotation is None or (isinstance(annotation, type) and issubclass(annotation, int | float | np.generic))
    )


@cache
def _cache_folder(module: str) -> Path | None:
    """A writable folder for this version of `module`, or None to compile in every process."""
    sources: dict[str, str] = {}
    _collect_sources(module, sources)
    digest = hashlib.sha256(repr(sorted(sources.items())).encode()).hexdigest()[:20]
    root = os.environ.get("NUMBA_CACHE_DIR")
    parent = (Path(root, "crpgym") if root else platformdirs.user_cache_path("crpgym")) / module
    try:
        (parent / digest).mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=parent / digest).close()
    except OSError:
        return None
    with contextlib.suppress(OSError):
        os.utime(parent / digest)
        for unused in sorted(parent.iterdir(), key=os.path.getmtime)[:-_VERSIONS_KEPT]:
            shutil.rmtree(unused, ignore_errors=True)
    return parent / digest


def _collect_sources(module: str, sources: dict[str, str]) -> None:
    if module in sources or not getattr(sys.modules.get(module), "__file__", None):
        return
    sources[module] = Path(str(sys.modules[module].__file__)).read_text(encoding="utf-8")
    for package, names in _PROJECT_IMPORT.findall(sources[module]):
        _collect_sources(package, sources)
        for name in re.findall(r"\w+", names):
            _collect_sources(f"{package}.{name}", sources)
