"""Whatever has happened to the cache, a kernel gives the answer of today's source."""

import os
import shutil
import subprocess
import sys

import pytest

from onspec._source import PACKAGE

KERNELS = """
from onspec._kernel import kernel_unless_small
from onspec.constants import ANSWER

@kernel_unless_small(lambda seconds: seconds)
def answer(seconds):
    return ANSWER
"""
RUN = """
{first}
from onspec.kernels import answer
found = answer({seconds})
print(found, "loaded" if answer._cache_hits else "compiled" if answer.signatures else "uncompiled")
"""
DISK_IS_FULL = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))"


class Install:
    """The modules of the package that a kernel needs, with one more kernel and its constant."""

    def __init__(self, folder):
        self.folder, self.package = folder, folder / "onspec"
        (self.package / "files").mkdir(parents=True)
        for file in (*PACKAGE.glob("*.py"), PACKAGE / "files" / "atomic.py"):
            shutil.copy(file, self.package / file.relative_to(PACKAGE))
        (self.package / "kernels.py").write_text(KERNELS)
        self.upgrade(1)

    def upgrade(self, answer):
        """Neither the size nor the time of the file gives it away."""
        (self.package / "constants.py").write_text(f"ANSWER = {answer}")
        os.utime(self.package / "constants.py", (0, 0))

    def run(self, seconds=99.0, first=""):
        home = str(self.folder / "home")
        settings = {"PYTHONDONTWRITEBYTECODE": "1", "HOME": home, "XDG_CACHE_HOME": home}
        environment = os.environ | settings | {"NUMBA_CACHE_DIR": "", "ONSPEC_COMPILE": ""}
        command = [sys.executable, "-c", RUN.format(first=first, seconds=seconds)]
        done = subprocess.run(command, cwd=self.folder, env=environment, capture_output=True, text=True)
        assert (done.returncode, done.stderr) == (0, "")
        return done.stdout.strip()

    def entry(self):
        (file,) = (file for file in self.folder.rglob("*.kernel*"))
        return file


@pytest.fixture
def install(tmp_path):
    return Install(tmp_path)


def test_small_work_runs_uncompiled_until_the_cache_holds_the_code_of_this_source(install):
    assert [install.run(seconds) for seconds in (0.1, 99.0, 0.1)] == [
        "1 uncompiled",
        "1 compiled",
        "1 loaded",
    ]
    install.upgrade(2)
    assert [install.run(seconds) for seconds in (0.1, 99.0, 0.1)] == [
        "2 uncompiled",
        "2 compiled",
        "2 loaded",
    ]


def test_an_entry_that_a_power_cut_has_damaged_is_replaced(install):
    install.run()
    whole = install.entry().read_bytes()
    for damaged in (b"", whole[: len(whole) // 2], whole[:1000] + bytes(512) + whole[1512:]):
        install.entry().write_bytes(damaged)
        assert install.run() == "1 compiled"
    assert install.run() == "1 loaded"


@pytest.mark.skipif(os.name != "posix", reason="limits the size of files")
def test_a_write_that_fails_after_an_upgrade_neither_stops_the_work_nor_revives_the_old_code(install):
    install.run()
    old = install.entry().read_bytes()
    install.upgrade(2)
    assert install.run(first=DISK_IS_FULL) == "2 compiled"
    assert install.entry().read_bytes() == old
    assert install.run() == "2 compiled"


def test_a_process_that_is_upgraded_while_it_runs_neither_loads_nor_saves(install):
    install.run()
    first = "import onspec._kernel, pathlib; pathlib.Path('onspec/constants.py').write_text('ANSWER = 2')"
    assert install.run(first=first) == "2 compiled"
    install.upgrade(1)
    assert install.run() == "1 loaded"


@pytest.mark.skipif(sys.platform != "linux", reason="moves the user's cache folder")
def test_a_read_only_install_uses_the_users_folder_or_no_cache_at_all(install):
    # Permissions do not bind root. A file in the place of a folder keeps anyone from writing there.
    (install.package / "__pycache__").touch()
    (install.folder / "home").touch()
    assert install.run() == "1 compiled"
    (install.folder / "home").unlink()
    assert [install.run(), install.run()] == ["1 compiled", "1 loaded"]
    assert install.entry().is_relative_to(install.folder / "home")
