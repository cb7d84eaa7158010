"""Ray's private names are in two modules, and a search can do without those of one of them."""

import re
import subprocess
import sys
from pathlib import Path

import colony

ROOT = Path(colony.__file__).parents[1]
PRIVATE = re.compile(
    r"\bray(\.\w+)*\._[a-z]"  # an underscored module or attribute
    r"|\bray(\.\w+)* import .*\b_[a-z]"
    r"|\bray\.(core|experimental|scripts)\b"  # packages without a stable interface
    r"|\b(_temp_dir|_system_config|_node_ip_address|_client_job|__internal_head__)\b"
)


def test_only_two_modules_use_private_names():
    sources = [*ROOT.glob("colony/**/*.py"), *ROOT.glob("likelihood/**/*.py")]
    users = {file for file in sources if PRIVATE.search(file.read_text("utf-8"))}
    startup = ROOT / "colony/runtime/startup"
    assert users == {startup / "internals.py", startup / "shortcuts.py"}


def test_a_search_runs_when_the_shortcuts_find_none_of_their_names():
    """Their module is given other names than Ray has, as if a release had moved them all."""
    program = """
import inspect, psutil, colony
from colony.runtime import startup
from colony.runtime.startup import shortcuts

source = inspect.getsource(shortcuts)
for name in "_private", "_raylet", "_common":
    source = source.replace(name, name + "_moved")
exec(source, vars(shortcuts))
with startup.connection(cores=1):
    result = colony.search(lambda p: -p @ p, [(-1, 1)], max_evaluations=100, clusters=1)
    commands = [word for each in psutil.Process().children() for word in each.cmdline()]
assert any(word.endswith("log_monitor.py") for word in commands)
assert result.modes and not psutil.Process().children()
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
