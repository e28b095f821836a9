"""Machine code on disk, in place of Numba's own cache. Any doubt about an entry is a miss.

Numba's cache watches only a kernel's own file, though callees and constants from others are compiled in, and
it trusts whatever it reads. Here an entry is one file, sealed with a hash of itself and of the package.
"""

import hashlib
import logging
import os
import pickle
import sys
from collections.abc import Sequence
from contextlib import suppress
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core import caching, serialize
from numba.core.runtime import rtsys

from onspec._source import fingerprint, source_files
from onspec.files.atomic import write_atomically

_SEAL_BYTES = 32


def _state_of(files: Sequence[str]) -> list[tuple[int, int]]:
    return [(status.st_mtime_ns, status.st_size) for status in map(os.stat, files)]


_FILES: list[str] = []
with suppress(OSError):  # source that cannot be read leaves every kernel uncached
    _files = source_files()
    _STATE, _FINGERPRINT, _FILES = _state_of(_files), fingerprint(), _files


class KernelCache:
    """Of one kernel. Numba calls `load_overload` and `save_overload`."""

    def __init__(self, function: Any) -> None:
        self._function = function

    @cached_property
    def _numbas(self) -> Any:
        """Chooses the folder, and turns machine code into something to pickle."""
        return caching.CompileResultCacheImpl(self._function)

    @property
    def cache_path(self) -> str:
        return str(self._numbas.locator.get_cache_path())

    def holds(self, signature: Sequence[object], context: Any) -> bool:
        with suppress(Exception):
            return bool(self._read(signature, context.codegen()))
        return False

    def load_overload(self, signature: Sequence[object], context: Any) -> Any:
        # Numba's would first import its whole compiler, which outlasts a short command.
        with suppress(Exception):
            if content := self._read(signature, context.codegen()):
                rtsys.initialize(context)
                loaded = self._numbas.rebuild(context, pickle.loads(content))
                if tuple(loaded.signature.args) == tuple(signature):
                    return loaded
        _announce_compiling()
        return None

    def save_overload(self, signature: Sequence[object], compiled: Any) -> None:
        with suppress(Exception):  # the next process then compiles for itself
            if self._is_as_imported() and self._numbas.check_cachable(compiled):
                file, content = (
                    self._file(signature, compiled.codegen),
                    serialize.dumps(self._numbas.reduce(compiled)),
                )
                write_atomically(file, _seal(file, content) + content)

    def _read(self, signature: Sequence[object], codegen: Any) -> bytes | None:
        file = self._file(signature, codegen)
        stored = file.read_bytes()
        seal, content = stored[:_SEAL_BYTES], stored[_SEAL_BYTES:]
        return content if seal == _seal(file, content) and self._is_as_imported() else None

    def _file(self, signature: Sequence[object], codegen: Any) -> Path:
        """Its name leaves out the source, so that an upgrade replaces the old entry."""
        variant = hashlib.sha256(
            repr((signature, codegen.magic_tuple(), sys.implementation.cache_tag)).encode()
        )
        module = self._function.__module__.rpartition(".")[2]
        return Path(self.cache_path, f"{module}.{self._function.__name__}.{variant.hexdigest()[:16]}.kernel")

    def _is_as_imported(self) -> bool:
        """After an edit or an upgrade, a running process may hold modules of both versions."""
        return sys.modules[self._function.__module__].__file__ in _FILES and _state_of(_FILES) == _STATE


def _seal(file: Path, content: bytes) -> bytes:
    compiler = sys.version, numba.__version__, np.__version__, numba.config.OPT, numba.config.BOUNDSCHECK
    return hashlib.sha256(repr((_FINGERPRINT, compiler, file.name)).encode() + content).digest()


@cache
def _announce_compiling() -> None:
    logging.getLogger("onspec").info("Compiling kernels. Later runs will find them ready.")
