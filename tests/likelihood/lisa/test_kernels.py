import gc
import os
import resource
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest
from numba.core.errors import TypingError

import likelihood
from likelihood.lisa import shortcuts
from likelihood.lisa.kernels import kernel, readonly, sincos_turns

SCRIPT = """
import numba
from likelihood.lisa.kernels import kernel

@kernel(numba.float64)
def double(x):
    return 2 * x

print(double(2.0), len(double.stats.cache_hits))
"""


@kernel(readonly(1))
def unit_circle(turns):
    result = np.empty((2, len(turns)))
    for i in range(len(turns)):
        result[0, i], result[1, i] = sincos_turns(turns[i])
    return result


@pytest.mark.parametrize("writeable", [True, False])
def test_the_polynomial_sine_is_accurate_and_takes_shared_arrays(writeable):
    turns = np.linspace(-3000, 3000, 100_003)
    turns.flags.writeable = writeable
    expected = [np.sin(2 * np.pi * turns), np.cos(2 * np.pi * turns)]
    assert abs(unit_circle(turns) - expected).max() < 1e-9


def test_kernels_are_cached_when_neither_the_install_nor_home_is_writable(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    (tmp_path / "temporary").mkdir()
    blocker = tmp_path / "__pycache__"  # a file in a folder's place stops even root
    blocker.touch()
    environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"} | {
        "HOME": str(blocker),
        "XDG_CACHE_HOME": str(blocker),
        "TMPDIR": str(tmp_path / "temporary"),
    }
    command = [sys.executable, str(tmp_path / "script.py")]
    outputs = [subprocess.check_output(command, env=environment, text=True) for _ in range(2)]
    assert outputs == ["4.0 0\n", "4.0 1\n"]


def test_compiling_is_announced_once_and_loading_is_not(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    command = [sys.executable, "-c", "import likelihood.lisa.inspiral.scan"]
    runs = [subprocess.run(command, env=environment, capture_output=True) for _ in range(2)]
    assert [(run.returncode, run.stderr.count(b"Compiling")) for run in runs] == [(0, 1), (0, 0)]


@pytest.mark.skipif(numba.config.NUMBA_DEFAULT_NUM_THREADS < 2, reason="this needs two cores")
def test_a_second_process_compiles_its_share(tmp_path):
    for name in "here", "there":
        (tmp_path / f"{name}.py").write_text(SCRIPT)
    program = (
        "import likelihood.lisa.compiling as c, likelihood;"
        f"likelihood.__path__.append({str(tmp_path)!r});"
        "c.compile_abreast(['likelihood.here'], ['there']); import there"
    )
    output = subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path, text=True)
    assert output.splitlines()[-1] == "4.0 1"


def test_the_shortcuts_end_with_a_kernel_even_if_it_fails_and_spare_other_code():
    usual, seen = numba.types.Function.get_call_type, []

    @numba.extending.intrinsic
    def look(_):
        seen.append((gc.isenabled(), numba.types.Function.get_call_type is usual))

    for module in "likelihood.lisa.ours", "theirs":

        def broken():
            return look()

        broken.__module__ = module
        with pytest.raises(TypingError):
            numba.njit(broken)()
    assert seen[0] == (False, False) and seen[-1] == (True, True)


def test_no_old_or_broken_machine_code_is_loaded_and_a_failed_write_is_harmless(tmp_path):
    """The kernel's own file never changes: it takes its factor from another module."""
    source = "from likelihood.factor import FACTOR" + SCRIPT.replace("2 *", "FACTOR *")
    (tmp_path / "toy.py").write_text(source)
    program = f"import likelihood; likelihood.__path__.append({str(tmp_path)!r}); import toy"

    def run(factor, most_bytes=resource.RLIM_INFINITY):
        (tmp_path / "factor.py").write_text(f"FACTOR = {factor}")
        return subprocess.check_output(
            [sys.executable, "-B", "-c", program],
            cwd=tmp_path,
            env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")},
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (most_bytes,) * 2),
            text=True,
        )

    assert [run(2), run(3, most_bytes=4096), run(3)] == ["4.0 0\n", "6.0 0\n", "6.0 0\n"]
    (file,) = (tmp_path / "cache").glob("*/*")
    file.write_bytes(file.read_bytes()[:-100])
    assert [run(3), run(3)] == ["6.0 0\n", "6.0 1\n"]


HIDINGS = {
    "every module": """
import builtins
def hiding(name, importer=None, *rest, usual=builtins.__import__, **more):
    if name.startswith("numba.core") and (importer or {}).get("__name__", "")[:10] == "likelihood":
        raise ModuleNotFoundError(name)
    return usual(name, importer, *rest, **more)
builtins.__import__ = hiding
""",
    "classes": "del numba.core.caching.FunctionCache, numba.core.codegen.JITCodeLibrary",
    "a method": "del numba.core.caching.Cache._index_key",
}


@pytest.mark.parametrize("hiding", HIDINGS.values(), ids=HIDINGS)
def test_kernels_work_without_numbas_private_names_but_are_not_cached(tmp_path, hiding):
    source = SCRIPT.replace("import kernel", "import kernel, sincos_turns")
    (tmp_path / "toy.py").write_text(source.replace("2 * x", "round(2 * x * sincos_turns(x)[1])"))
    program = (
        f"import numba.core.ccallback\n{hiding}\nimport likelihood.lisa.compiling as c, likelihood;"
        f"likelihood.__path__.append({str(tmp_path)!r});"
        "c.compile_abreast(['likelihood.toy'], ['os'])"
    )
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    assert subprocess.check_output([sys.executable, "-c", program], env=environment) == b"4 0\n"
    assert not list(tmp_path.glob("cache/*/*"))


def test_one_module_names_numbas_private_parts_and_finds_them_today():
    assert "pipeline_class" in shortcuts.SUBROUTINE_OPTIONS
    sources = Path(likelihood.__file__).parent.rglob("*.py")
    assert [path.name for path in sources if "numba.core" in path.read_text()] == ["shortcuts.py"]
