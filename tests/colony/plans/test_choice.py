import pytest

import colony
from colony import plans
from tests.colony.plans.bumps import Bumps
from tests.support.problems import himmelblau, vectorized


def test_the_preset_and_the_traits_choose_the_plan():
    plain, sums = vectorized(himmelblau).traits, Bumps().traits
    assert plans.choose("adaptive", plain) is plans.Peaks
    assert plans.choose("adaptive", sums) is plans.Sources
    assert plans.choose("paper", plain) is plans.choose("paper", sums) is plans.Paper


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"preset": "paper", "patience": 3}, ["patience"]),
        ({"iterations": 0, "elitism": False, "patience": 3}, ["elitism"]),
        ({"iterations": 5, "elitism": False}, []),
    ],
)
def test_a_setting_that_the_plan_cannot_use_is_named(options, named):
    result = colony.search(vectorized(himmelblau), runtime="inline", max_evaluations=500, **options)
    said = [text.split()[2] for text in result.warnings if text.startswith("The setting")]
    assert said == named
