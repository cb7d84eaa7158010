import ast
import re
import shutil
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import yaml

ROOT = Path(__file__).parents[1]
PACKAGES = ("colony", "likelihood")


def test_the_wheel_holds_every_file_of_the_packages(tmp_path):
    source = tmp_path / "source"
    for package in PACKAGES:
        shutil.copytree(ROOT / package, source / package, ignore=shutil.ignore_patterns("__py*"))
    for name in "pyproject.toml", "README.md", "LICENSE":
        shutil.copy(ROOT / name, source)
    files = {str(p.relative_to(source)) for n in PACKAGES for p in (source / n).rglob("*.*")}
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "-o", tmp_path, source]
    subprocess.run(build, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        assert files <= set(wheel.namelist())


def test_the_command_and_the_citation_give_the_projects_version():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    ran = subprocess.run([sys.executable, "-m", "colony", "--version"], capture_output=True)
    assert (ran.returncode, ran.stdout.decode()) == (0, f"cosmic-swarms {version}\n")
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == version


def imported_by(package):
    nodes = (n for p in (ROOT / package).rglob("*.py") for n in ast.walk(ast.parse(p.read_text())))
    return {
        (getattr(node, "module", None) or alias.name).partition(".")[0]
        for node in nodes
        if isinstance(node, ast.Import | ast.ImportFrom)
        for alias in node.names
    }


def test_the_likelihood_never_imports_the_search():
    assert "colony" not in imported_by("likelihood")


def test_every_package_that_the_source_imports_is_declared():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    for_users = [each for name in extras.keys() - {"dev", "bench"} for each in extras[name]]
    declared = {re.match(r"[\w-]+", each)[0] for each in project["dependencies"] + for_users}
    foreign = set().union(*map(imported_by, PACKAGES)) - {*PACKAGES, *sys.stdlib_module_names}
    declared = {name.removeprefix("python-").replace("-", "_") for name in declared}
    assert {name.lower() for name in foreign} - declared == set()


def test_the_command_line_starts_without_the_heavy_libraries():
    script = "import sys, colony.cli; print({'numpy', 'ray', 'pydantic'} & set(sys.modules))"
    ran = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert ran.stdout == "set()\n"
