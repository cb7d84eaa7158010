"""The cost of one TDI likelihood near a mode, beside lisabeta's and bbhx's heterodynes.

    python -m ops.benchmarks.tdi.likelihood_speed [WAVEFORM ...]

All evaluate the same points around the first merger of the Sangria catalogue, with the same
harmonics. Ours also maximises over distance and orientation. bbhx has no IMRPhenomXHM, and is left
out unless installed (bbhx 1.2.3 needs lisaanalysistools 1.1.20).
"""

import importlib.util
import sys
import time
from collections.abc import Callable
from functools import partial

import numpy as np

from likelihood.lisa import fisher
from likelihood.lisa.constants import DAY_SECONDS
from likelihood.lisa.tdi.model import TdiModel
from likelihood.lisa.tdi.waveforms.approximants import PHENOM_D, PHENOM_XHM, WAVEFORMS, Waveform
from tests.support.problems import EXAMPLES

FOLDER = EXAMPLES / "sangria"
POINTS, BATCH, ROUNDS = 200, 8, 5

Source = dict[str, float]
Run = Callable[[], object]


def in_batches(evaluate: Callable, points: np.ndarray, size: int) -> Run:
    return lambda: [evaluate(points[first : first + size]) for first in range(0, POINTS, size)]


def lisabeta_run(waveform: Waveform, truth: Source, sources: list[Source]) -> Run:
    from lisabeta.lisa.lisa import LikelihoodLISASMBH_LinearResiduals

    ours = "mass1 mass2 spin1 spin2 tc_seconds ecliptic_latitude ecliptic_longitude distance_mpc"
    ours += " inclination polarization phase_at_coalescence"
    theirs = "m1 m2 chi1 chi2 Deltat beta lambda dist inc psi phi"
    names = list(zip(theirs.split(), ours.split(), strict=True))
    reference, *others = ({new: each[old] for new, old in names} for each in (truth, *sources))
    likelihood = LikelihoodLISASMBH_LinearResiduals(
        reference,
        minf=1e-4,
        maxf=0.1,
        timetomerger_max=0.15,
        approximant=waveform.name,
        scale_freq_hm=False,
    )
    return lambda: [likelihood.lnL(other) for other in others]


def bbhx_runs(waveform: Waveform, truth: Source, sources: list[Source]) -> dict[str, Run]:
    from bbhx.likelihood import HeterodynedLikelihood
    from bbhx.waveformbuild import BBHWaveformFD

    names = "mass1 mass2 spin1 spin2 distance_m phase_at_coalescence reference_hz inclination"
    names += " ecliptic_longitude ecliptic_latitude polarization tc_seconds"
    units = {"distance_m": truth["distance_mpc"] * 3.0857e22, "reference_hz": 0.0}
    rows = np.array(
        [[(each | units)[name] for name in names.split()] for each in (truth, *sources)]
    )
    generator = BBHWaveformFD(
        amp_phase_kwargs={"run_phenomd": waveform == PHENOM_D}, force_backend="cpu"
    )
    frequencies, options = np.arange(1e-4, 0.03, 2e-7), {"modes": list(waveform.harmonics)}
    data = generator(*rows[0], freqs=frequencies, fill=True, length=1024, **options)[0]
    likelihood = HeterodynedLikelihood(
        generator, frequencies, data, rows[0], 128, dict(options), dict(options), None, "cpu"
    )
    return {
        f"bbhx, heterodyned, batches of {size}": in_batches(
            lambda batch: likelihood.get_ll(batch.T), rows[1:], size
        )
        for size in (1, BATCH, POINTS)
    }


def compare(waveform: Waveform) -> None:
    """Print one waveform's table."""
    settings = {"catalogue": "catalogue.csv", "span_seconds": (0, 5e6), "noise": "analytic"}
    settings |= {"model": "tdi", "waveform": waveform.name, "remove_glitches": False}
    gaps = {"every_seconds": DAY_SECONDS, "length_seconds": 600}
    model = TdiModel(**settings)
    problem, (truth,) = model.build(FOLDER, print).merger, model.injections(FOLDER)
    gapped = TdiModel(**settings, simulation={"gaps": gaps}).build(FOLDER, lambda note: None).merger
    peak = problem.points({name: np.array([value]) for name, value in truth.items()})[0]
    root = np.linalg.cholesky(fisher.covariance(problem.metric(peak), problem.traits.space.widths))
    points = peak + np.random.default_rng(0).normal(size=(POINTS, 7)) @ root.T
    named = problem.parameters(points)
    sources = [truth | {name: named[name][row] for name in named} for row in range(POINTS)]

    near = partial(in_batches, problem.near(peak).log_likelihood, points)
    has_bbhx = waveform != PHENOM_XHM and importlib.util.find_spec("bbhx")
    runs = {
        "lisabeta, linear residuals": lisabeta_run(waveform, truth, sources),
        **{f"ours near a mode, batches of {size}": near(size) for size in (1, BATCH, POINTS)},
        "ours near a mode, marginalised": in_batches(
            problem.near(peak).marginal_table, points, POINTS
        ),
        "ours without an anchor": in_batches(problem.log_likelihood, points, BATCH),
        "ours near a mode, daily gaps": in_batches(
            gapped.near(peak).log_likelihood, points, POINTS
        ),
        **(bbhx_runs(waveform, truth, sources) if has_bbhx else {}),
    }
    seconds = dict.fromkeys(runs, np.inf)
    for _ in range(ROUNDS):
        for name, run in runs.items():
            start = time.perf_counter()
            run()
            seconds[name] = min(seconds[name], (time.perf_counter() - start) / POINTS)

    print(f"\n| {waveform.name} | µs a point | Speed against lisabeta |\n| --- | --- | --- |")
    for name, cost in seconds.items():
        print(f"| {name} | {1e6 * cost:.0f} | {seconds['lisabeta, linear residuals'] / cost:.2f} |")
    for name, each in (("without gaps", problem), ("with daily gaps", gapped)):
        errors = each.near(peak).log_likelihood(points[:10]) - each.exact_log_likelihood(
            points[:10]
        )
        print(f"\nFast less exact {name}: {errors.mean():.2f}, varying by {errors.std():.2f}.")


if __name__ == "__main__":
    for name in sys.argv[1:] or WAVEFORMS:
        compare(WAVEFORMS[name])
