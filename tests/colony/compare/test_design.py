import re
import shutil

import pytest

import colony
from colony.compare.trial import run_trial
from colony.migration import Balance, Islands
from likelihood.service.shipping import land
from tests.colony.compare.experiments import EXPERIMENT, design, edit, lay_out
from tests.support.problems import EXAMPLES

SETTINGS = """
[settings]
usual = {}
cold = { own_heat = false, iterations = 7 }
bare = { iterations = 0, only = ["ring"] }
"""


def test_each_arm_is_tested_against_one_that_differs_in_one_thing(tmp_path):
    (case,) = design(lay_out(tmp_path, EXPERIMENT + SETTINGS)).cases
    assert case.seeds == (1, 2)
    assert {arm.label: getattr(case.baseline(arm), "label", None) for arm in case.arms} == {
        "idle": None,
        "ring": "idle",
        "idle, cold": "idle",
        "ring, cold": "idle, cold",
        "ring, bare": "ring",
    }


def test_the_more_particular_table_wins(tmp_path):
    text = EXPERIMENT + SETTINGS + "[search]\niterations = 9\norganisms = 5\nclimb_steps = 1"
    path = lay_out(tmp_path, text)
    edit(path, "target =", "seeds = [7, 0]\nsearch = { organisms = 6, iterations = 8 }\ntarget =")
    edit(tmp_path / "search.toml", "[search]", "[search]\nclimb_steps = 2\npatience = 3")
    (case,) = design(path).cases
    rules = case.arms[2].recipe.rules
    assert [rules[key] for key in ("patience", "climb_steps", "organisms", "iterations")] == [
        3,
        1,
        6,
        7,
    ]
    assert case.seeds == (7, 0)


def test_plain_lists_name_themselves(tmp_path):
    text = 'problems = ["search.toml"]\npolicies = ["none", "policy.py:idle"]'
    (case,) = design(lay_out(tmp_path, text)).cases
    assert (case.name, len(case.seeds)) == ("search.toml", 20)
    assert [arm.label for arm in case.arms] == ["none", "policy.py:idle"]


def test_without_policies_a_search_file_keeps_its_own(tmp_path):
    (tmp_path / "inner").mkdir()
    lay_out(tmp_path / "inner")
    edit(tmp_path / "inner/search.toml", "4000", '4000\nmigration = ["policy.py:idle", "balance"]')
    (tmp_path / "outer.toml").write_text('problems.hills = "inner/search.toml"')
    (arm,) = design(tmp_path / "outer.toml").cases[0].arms
    own, built_in = land(arm.recipe.policies)
    assert (own.__name__, built_in) == ("idle", Balance())


@pytest.mark.parametrize("schedule", ["asynchronous", "lockstep"])
def test_a_trial_is_the_search_that_a_user_would_run(tmp_path, schedule):
    (case,) = design(lay_out(tmp_path, f'{EXPERIMENT}[search]\nschedule = "{schedule}"')).cases
    trial = run_trial(case.problem, case.arms[1].recipe, seed=5)
    options = {"seed": 5, "runtime": "inline", "schedule": schedule, "migration": Islands()}
    result = colony.search(tmp_path / "search.toml", out=tmp_path / "run", **options)
    assert (trial.evaluations, trial.stop_reason) == (result.evaluations, result.stop_reason)
    assert [find.value for find in trial.finds] == [mode.log_likelihood for mode in result.modes]
    assert trial.migrants == (tmp_path / "run/migrations.csv").read_text().count("islands") > 0
    assert all(0 < find.reached(1.9).evaluations <= trial.evaluations for find in trial.finds)
    assert trial.evaluations / 4 <= trial.time < trial.evaluations
    assert trial.tally.acts["islands"] == trial.orders == result.mechanisms["islands"].acts


@pytest.mark.parametrize(
    ("file", "old", "new", "changed"),
    [
        ("experiment.toml", "seeds = 2", "seeds = 9", [False, False]),
        ("experiment.toml", "modes = 4", "modes = 3", [False, False]),
        ("experiment.toml", "ring =", "renamed =", [False, False]),
        ("search.toml", "[search]", "[search] # a remark\nseed = 3", [False, False]),
        ("experiment.toml", '"islands"', '{ policy = "islands", rate = 1 }', [False, True]),
        ("policy.py", "patience=1", "patience=2", [True, False]),
        ("hills.py", "2 * np.pi", "3 * np.pi", [True, True]),
        ("search.toml", "x = [-0.5", "x = [-0.6", [True, True]),
        ("search.toml", "4000", "4001", [True, True]),
        ("search.toml", "[search]", "[search]\nelitism = false\norganisms = 3", [True, True]),
        ("search.toml", "[search]", '[search]\nschedule = "lockstep"', [True, True]),
    ],
)
def test_a_fingerprint_follows_what_decides_a_trial(tmp_path, file, old, new, changed):
    path = lay_out(tmp_path)
    before = design(path).cases[0].arms
    edit(tmp_path / file, old, new)
    after = design(path).cases[0].arms
    assert [a.fingerprint != b.fingerprint for a, b in zip(before, after, strict=True)] == changed


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("seeds = 2", "seed = 2", "seed has no place here"),
        ("seeds = 2", "seeds = 0", "seeds: give a number of seeds from 1"),
        ("seeds = 2", "seeds = 1_000_000_000_000", "from 1 to 10,000"),
        ("seeds = 2", "seeds = [1, 1]", "a seed is listed twice"),
        ("seeds = 2", "seeds = [-1]", "seeds[1]"),
        ("seeds = 2", "search.seed = 2", "search: seed has no place here"),
        ("seeds = 2", "settings.a.max_seconds = 2", "settings.a: max_seconds has no place"),
        ("seeds = 2", "settings.a.elitsm = false", 'unknown key "settings.a.elitsm"'),
        ("seeds = 2", "settings.a.organisms = 1", "settings.a.organisms"),
        ("seeds = 2", 'settings.a.only = ["rung"]', '"rung" is not under [policies]'),
        ("target =", 'skip = ["rung"]\ntarget =', '"rung" is no policy or setting'),
        ("target =", 'skip = ["default"]\ntarget =', "leaves nothing to run"),
        ("[problems.hills]", "[problem]", "is a search file"),
        ('file = "search.toml"', "", "problems.hills: give either file"),
        ('file = "search.toml"', 'file = "absent.toml"', "absent.toml"),
        ('file = "search.toml"', 'problem.model = "function"', "hills: problem: give either"),
        ('"islands"', '"isles"', "policy ring: migration: 'isles' is no policy"),
        ("value = 2,", "value = 2, peaks = [{}],", "give peaks or value, not both"),
        ("value = 2,", "peaks = [{ x = 0, y = 0 }],", "modes = 4 is more than the 1 peaks"),
        ("value = 2, modes = 4", "peaks = [{ x = 0 }]", "target.peaks[1] must give x, y"),
        ("value = 2, modes = 4", "peaks = [{ x = 0, y = 9 }]", "lies outside the bounds"),
    ],
)
def test_a_mistake_is_named(tmp_path, old, new, cause):
    path = lay_out(tmp_path)
    edit(path, old, new)
    with pytest.raises(colony.InputError, match=re.escape(cause)):
        design(path)


def blocks(page, language):
    text = (EXAMPLES.parent / "docs" / page).read_text()
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)


def test_the_guide_shows_the_example_files():
    landscape, policy = blocks("guides/experiments.md", "python")
    search, migration, experiment = blocks("guides/experiments.md", "toml")
    shown = {"landscape.py": landscape, "policy.py": policy, "experiment.toml": experiment}
    for name, text in (shown | {"search.toml": search + migration}).items():
        assert (EXAMPLES / "migration" / name).read_text() == text


def test_the_references_experiment_is_valid(tmp_path):
    path = shutil.copytree(EXAMPLES / "migration", tmp_path / "copy") / "experiment.toml"
    path.write_text(blocks("reference/migration.md", "toml")[-1])
    assert [(len(case.arms), len(case.seeds)) for case in design(path).cases] == [(7, 20), (6, 10)]
