import re
import runpy
import sys
from pathlib import Path

import pytest

EXAMPLE = Path(__file__).parents[2] / "examples" / "posterior.py"


def test_the_example_weighs_both_modes_and_feeds_corner_and_arviz(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("MPLBACKEND", "agg")
    if hasattr(arviz := pytest.importorskip("arviz"), "Numba"):  # before 1.0, it would compile
        monkeypatch.setattr(arviz.Numba, "numba_flag", False)
    monkeypatch.setattr(sys, "argv", [str(EXAMPLE), str(tmp_path)])
    names = runpy.run_path(str(EXAMPLE))
    weights = [float(text) for text in re.findall(r"weight (\S+),", capsys.readouterr().out)]
    assert weights == pytest.approx([0.2, 0.8], abs=0.01)
    assert names["result"].log_evidence == pytest.approx(-4.605, abs=0.03)
    assert (tmp_path / "corner.png").stat().st_size > 0
    summary = arviz.summary(arviz.dict_to_dataset(names["chains"]), round_to="none")
    assert summary["mean"].tolist() == pytest.approx([2, 2], abs=0.01)
    assert summary["ess_bulk"].min() > 0.9 * names["result"].modes[0].effective_samples
