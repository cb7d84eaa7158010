"""The CEC 2013 functions of `migration_study.toml`, as factories that a search file can name."""

from functools import partial

from cec2013 import function

shubert = partial(function, 6)
vincent = partial(function, 7)
composition = partial(function, 12)
