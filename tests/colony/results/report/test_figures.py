from dataclasses import replace
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure

from colony import load, search
from colony.coordination.history import Census, Change, Reading
from colony.results.report import Run, render
from colony.results.report.figures import clusters, corner, organisms
from colony.results.result import Family, Mode, Result
from colony.results.tables import tables
from colony.session import reporting
from colony.session.directory import RunDirectory
from likelihood.lisa.astronomy import inspiral_binaries, tdi_binaries
from likelihood.lisa.figures import merger, sky
from likelihood.presentation import PLACES, Chart, Plate, Presentation, Projection, Scale
from likelihood.problem import Problem, Space, Traits
from tests.support.problems import himmelblau, new_colony, vectorized


@pytest.fixture(scope="module")
def demo(demo_run):
    return reporting.read(RunDirectory(demo_run))


def texts(svg):
    return [node.text for node in ElementTree.fromstring(svg).iterfind(".//{*}text")]


def made_up(names, count, sampled=True):
    """A run of a plain function, with `count` Gaussian modes."""
    rng = np.random.default_rng(1)
    colony = new_colony(vectorized(himmelblau, dict.fromkeys(names, (-6, 6))))
    places, families = rng.uniform(-5, 5, (count, len(names))), []
    for rank, place in enumerate(places):
        parameters, sigma = dict(zip(names, place, strict=True)), dict.fromkeys(names, 0.1)
        mode = Mode(id=rank, log_likelihood=-rank, parameters=parameters, sigma=sigma)
        if sampled:
            mode.samples, mode.sample_names = rng.normal(place, 0.1, (100, len(names))), names
            mode.weight, mode.converged = 1 / count, True
        families.append(Family(modes=[mode]))
    colony.history.censuses.offer(Census(10, rng.uniform(-6, 6, (8, len(names))), np.arange(8)))
    result = Result(evaluations=10, stop_reason="converged", families=families)
    return Run(name="run", result=result, settings={}, versions={}, colony=colony)


@pytest.mark.parametrize(
    ("dimension", "count", "figures"),
    [
        (2, 0, {"organisms"}),
        (1, 1, {"organisms", "modes", "corner-1"}),
        (50, 1, {"organisms", "modes", "corner-1"}),
        (3, 500, {"organisms", "modes", "corner", *(f"corner-{n}" for n in (1, 2, 3, 4))}),
    ],
)
def test_a_function_gets_the_figures_that_apply(dimension, count, figures):
    report = render(made_up([f"x{axis}" for axis in range(dimension)], count))
    assert not report.failures
    assert set(report.figures) == {f"{name}.svg" for name in figures}
    assert report.html.count('<th scope="row">') == 2 * count


@pytest.mark.filterwarnings("error")
def test_names_stay_text_in_figures_whatever_the_users_matplotlib_settings():
    names = ["<b>x</b>", "$x_{$", "a/b", "質量", "bell\a"]
    with matplotlib.rc_context({"text.usetex": True}):
        report = render(made_up(names, 1))
        assert matplotlib.rcParams["text.usetex"]
    for figure in "modes.svg", "corner-1.svg":
        assert {*names[:4], r"bell\x07"} <= set(texts(report.figures[figure]))


def test_a_models_own_tables_are_on_the_page():
    run = made_up(["x"], 0)
    run.result.tables = {"glitches": [{"snr": 12.5, "kind": "<b>", "gap": None}], "lines": []}
    html = render(run, hurried=lambda: True).html
    assert "<h3>Glitches" in html and "12.5</th><td>&lt;b&gt;</td><td></td>" in html
    assert "Lines" not in html


def test_a_function_with_a_binarys_parameter_names_gets_no_sky():
    names = ["chirp_mass", "reduced_mass", "tc_years", "theta", "phi", "snr"]
    assert set(render(made_up(names, 1, sampled=False)).figures) == {"modes.svg", "organisms.svg"}


def test_a_users_model_supplies_its_own_columns_and_figures(tmp_path):
    def radii(findings):
        figure = Figure()
        for (best,) in findings.sources:
            figure.text(0, 0, f"{best.label} at {best.parameters['radius']:.1f}")
        yield Plate(figure, "Radii", "How far out.", "../up")

    class Offset(Problem):
        traits = Traits(Space(("x", "y"), np.full(2, -5.0), np.full(2, 5.0), np.zeros(2, bool)))
        sums = Scale("x + y", lambda p: p["x"] + p["y"]), Scale("x − y", lambda p: p["x"] - p["y"])
        presentation = Presentation(
            columns={"radius": "R"},
            charts=[Chart("radii", radii, PLACES)],
            projections=[Projection("turned", "Turned", *sums)],
        )

        def log_likelihood(self, points):
            return -((points - [3, 4]) ** 2).sum(axis=1)

        def describe(self, point, log_likelihood, covariance):
            description = super().describe(point, log_likelihood, covariance)
            description.parameters["radius"] = float(np.hypot(*point))
            return description

    search(Offset(), runtime="inline", seed=1, max_evaluations=3000, out=tmp_path)
    figures = {file.name: file.read_bytes() for file in (tmp_path / "figures").iterdir()}
    assert set(figures) == {"radii-.._up.svg", "organisms-turned.svg", "clusters.svg"}
    assert texts(figures["radii-.._up.svg"]) == ["1 at 5.0"]
    assert "x − y" in texts(figures["organisms-turned.svg"])
    header, row = next(iter(tables(load(tmp_path)).values()))
    assert (header[2], row[2]) == ("R", "5.0")


def test_both_models_parameters_describe_the_same_binary():
    tdi = {"mass1": 3e6, "mass2": 1e6, "tc_seconds": 15_778_800}
    tdi |= {"ecliptic_longitude": -np.pi / 2, "ecliptic_latitude": np.pi / 6}
    inspiral = {"chirp_mass": 3**0.6 / 4**0.2 * 1e6, "reduced_mass": 7.5e5, "tc_years": 0.5}
    inspiral |= {"phi": 1.5 * np.pi, "theta": np.pi / 3}
    for binaries in tdi_binaries(tdi), inspiral_binaries(inspiral):
        assert binaries == pytest.approx((1465078, 7.5e5, 182.625, 270, 30), rel=1e-4)


def test_the_sky_marks_the_injected_positions(demo):
    (axes,) = next(sky.plates(demo.findings, inspiral_binaries)).figure.axes
    filled = [line for line in axes.lines if line.get_marker() == "o" and line.get_mfc() != "none"]
    marks = np.vstack([line.get_xydata() for line in filled])
    assert len(marks) == 4
    for theta, phi in (0.6283, 4.7124), (2.1206, 3.9429):
        assert np.hypot(*(marks - [phi - np.pi, np.pi / 2 - theta]).T).min() < 0.05


@pytest.mark.parametrize("with_checkpoint", [True, False])
def test_each_fit_leaves_white_noise_once_the_other_source_is_subtracted(demo, with_checkpoint):
    first, _ = merger.traces_of((demo if with_checkpoint else replace(demo, colony=None)).findings)
    noise = np.concatenate([trace.data - trace.fit for trace in first])
    assert min(trace.data.std() for trace in first) > 3
    assert noise.std() == pytest.approx(1, abs=0.08)


def test_a_corner_plot_shades_the_credible_regions_of_a_gaussian():
    x, y = np.meshgrid(*[np.linspace(-5, 5, 201)] * 2)
    density = np.exp(-(x**2 + y**2) / 2)
    assert corner.enclosed(density) == pytest.approx(1 - density, abs=0.01)


def test_a_mode_across_a_periodic_seam_is_drawn_in_one_piece():
    run = made_up(["phase"], 1)
    run.colony.traits.space.periodic[:] = True
    mode = run.result.modes[0]
    mode.parameters["phase"] = 5.95
    mode.samples = (np.random.default_rng(1).normal(5.95, 0.2, (20_000, 1)) + 6) % 12 - 6
    assert "5.95 ± 0.20" in texts(render(run).figures["corner-1.svg"])


@pytest.mark.parametrize(
    ("times", "chosen"),
    [
        (range(0, 1501, 20), [0, 200, 780, 1500]),
        ([0, 1, 2, 3, 1000], [0, 2, 3, 1000]),
        ([5, 9], [5, 9]),
    ],
)
def test_the_moments_are_the_papers_and_never_repeat(times, chosen):
    censuses = [Census(time, np.empty((0, 1)), np.empty(0)) for time in times]
    assert [census.evaluations for census in organisms.moments(censuses)] == chosen


def test_exchanges_are_marked_on_the_cluster_that_gains():
    run = made_up(["x"], 0)
    history = run.colony.history
    history.readings.items = [Reading(0, 1, -9.0, None), Reading(40, 2, -np.inf, 3.0)]
    history.changes.items = [
        Change(10, "split", 2, 1),
        Change(20, "migration", 1, 2),
        Change(30, "merge", 2, 1),
    ]
    lives = next(clusters.plates(run)).figure.axes[-1]
    lines, kinds = lives.get_legend_handles_labels()
    marks = {kind: line.get_xydata().tolist() for line, kind in zip(lines, kinds, strict=True)}
    assert marks == {"split": [[10, 2]], "migration": [[20, 1]], "merge": [[30, 1]]}
