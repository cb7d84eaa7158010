"""The functions of `migration_study.toml`, as factories that a search file can name."""

from functools import partial

from ops.benchmarks.search.niching import function
from tests.support import hard_cases

vincent = partial(function, 7)
planets, _, _, funnel = (
    partial(lambda case: case().function, case) for case in hard_cases.CASES.values()
)
