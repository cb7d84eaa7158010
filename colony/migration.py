"""The public home of the migration protocol and the built-in policies."""

from colony.coordination.migration import *  # noqa: F403
from colony.coordination.migration import __all__ as __all__
