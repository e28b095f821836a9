"""What tells this copy of the package from any other, which a version number alone does not."""

import hashlib
import os
from fnmatch import fnmatch
from functools import cache
from pathlib import Path

PACKAGE = Path(__file__).parent


def source_files() -> list[str]:
    found = []
    for folder, folders, names in os.walk(PACKAGE):
        folders[:] = sorted(set(folders) - {"__pycache__"})
        found += [f"{folder}{os.sep}{name}" for name in sorted(names) if fnmatch(name, "[!.]*.py")]
    return found


@cache
def fingerprint() -> str:
    """A hash of all the modules. It is the same in any folder, and with either kind of line end."""
    digest = hashlib.sha256()
    for file in source_files():
        name = file.removeprefix(str(PACKAGE)).replace(os.sep, "/")
        digest.update(b"%b\0%b\0" % (os.fsencode(name), Path(file).read_bytes().replace(b"\r\n", b"\n")))
    return digest.hexdigest()
