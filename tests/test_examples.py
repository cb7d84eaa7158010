import subprocess
import sys
import textwrap

import numpy as np

import colony
from tests.support.problems import EXAMPLES, assert_peaks, places


def test_the_readmes_example_runs_as_printed(tmp_path):
    script = EXAMPLES / "four_peaks.py"
    body = script.read_text().partition('"""\n\n')[2]
    assert body in textwrap.dedent((EXAMPLES.parent / "README.md").read_text())
    ran = subprocess.run([sys.executable, script], cwd=tmp_path, capture_output=True, text=True)
    assert ran.stdout.startswith("4 modes."), ran.stderr


def test_the_function_search_finds_the_tone_and_its_aliases():
    result = colony.search(EXAMPLES / "function" / "search.toml", seed=1, runtime="inline")
    mirrored = (np.pi - 6.2) % (2 * np.pi)
    assert_peaks(places(result)[:3], [[0.2, 6.2], [0.8, mirrored], [1.2, 6.2]])
    assert result.modes[3].log_likelihood < -10


def test_another_sampler_gets_the_same_posterior():
    script = EXAMPLES / "other_sampler.py"
    ran = subprocess.run([sys.executable, script], capture_output=True, text=True)
    rows = [line.split()[1:] for line in ran.stdout.splitlines()[1:]]
    assert len(rows) == 11, ran.stderr
    ours, theirs, our_sigma, their_sigma = np.array(rows, float).T
    assert (abs(ours - theirs) < 0.4 * our_sigma).all()
    np.testing.assert_allclose(their_sigma, our_sigma, rtol=0.25)
