"""A small experiment for tests to change."""

import csv

from colony.compare.design import read_design

HILLS = """
import numpy as np

def hills(points):
    return np.cos(2 * np.pi * points).sum(axis=1)
"""
POLICY = """
def idle(colony, rng, patience=1):
    return []
"""
SEARCH = """
[problem]
model = "function"
function = "hills.py:hills"
vectorized = true
bounds = { x = [-0.5, 1.5], y = [-0.5, 1.5] }

[search]
max_evaluations = 4000
"""
EXPERIMENT = """
seeds = 2

[problems.hills]
file = "search.toml"
target = { value = 2, modes = 4 }

[policies]
idle = "policy.py:idle"
ring = "islands"
"""


def lay_out(folder, experiment=EXPERIMENT):
    files = {"hills.py": HILLS, "policy.py": POLICY, "search.toml": SEARCH}
    for name, text in (files | {"experiment.toml": experiment}).items():
        (folder / name).write_text(text)
    return folder / "experiment.toml"


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def design(path):
    return read_design(path, print)


def rows(out):
    """The trials, without the one column that differs from run to run."""
    with (out / "trials.csv").open() as file:
        return [row | {"cpu_seconds": None} for row in csv.DictReader(file)]
