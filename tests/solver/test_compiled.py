"""The kernels' cache, tried in fresh processes on a package of two small files."""

import os
import subprocess
import sys

import pytest

INNER = """
from safetystock.solver.compiled import inner_kernel

@inner_kernel
def scaled(value):
    return {factor} * value
"""
OUTER = """
from inner import scaled
from safetystock.solver.compiled import announcing_compilation, kernel

@kernel
def one(value):
    return scaled(value)

@kernel
def two(value):
    return value + 1

with announcing_compilation(lambda: print("compiling", end=" ")):
    print(two(one(10)))
"""


@pytest.fixture
def package(tmp_path):
    folder = tmp_path / "package"
    folder.mkdir()
    (folder / "inner.py").write_text(INNER.format(factor=2))
    (folder / "outer.py").write_text(OUTER)
    return folder


def run(package, prelude=""):
    home = package.with_name("home")
    environment = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
    environment |= {"HOME": str(home), "XDG_CACHE_HOME": str(home / "cache"), "PYTHONDONTWRITEBYTECODE": "1"}
    command = [sys.executable, "-c", f"{prelude}import outer"]
    return subprocess.check_output(command, cwd=package, env=environment, text=True).strip()


@pytest.mark.slow
def test_compilation_is_announced_once_and_repeated_only_when_a_called_kernel_changes(package):
    assert [run(package), run(package)] == ["compiling 21", "21"]
    (package / "inner.py").write_text(INNER.format(factor=3))
    assert run(package) == "compiling 31"


@pytest.mark.slow
def test_a_failed_save_does_not_bring_back_the_machine_code_of_older_source(package):
    run(package)
    (package / "inner.py").write_text(INNER.format(factor=3))
    # numba's index fits below this limit on a file's size, and its machine code does not.
    full_disk = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (3000, 3000)); "
    assert [run(package, full_disk), run(package), run(package)] == ["compiling 31", "compiling 31", "31"]


@pytest.mark.slow
def test_a_damaged_cache_is_replaced(package):
    run(package)
    for file in (package / "__pycache__").iterdir():
        file.write_bytes(file.read_bytes()[:40])
    assert [run(package), run(package)] == ["compiling 21", "21"]


def test_a_read_only_installation_uses_the_users_cache(package):
    (package / "__pycache__").touch()  # a file in the folder's place stops even root
    assert [run(package), run(package)] == ["compiling 21", "21"]


def test_kernels_run_when_no_folder_is_writable(package):
    (package / "__pycache__").touch()
    package.with_name("home").touch()
    assert [run(package), run(package)] == ["compiling 21"] * 2
