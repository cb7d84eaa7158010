"""The functions of `migration_study.toml`, as factories that a search file can name."""

from functools import partial

import hard_cases
from cec2013 import function

vincent = partial(function, 7)
planets, hidden_summit, rosenbrock, funnel = (
    partial(lambda case: case().function, case) for case in hard_cases.CASES.values()
)
