"""Between policies and the names that search files, warnings and the log give them."""

import inspect
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from colony.coordination import migration
from colony.coordination.migration.policy import Policy
from likelihood import usercode
from likelihood.errors import InputError

BUILT_IN: dict[str, Callable[..., Policy]] = {
    "none": migration.NoMigration,
    "altruism": migration.Altruism,
    "prior-sharing": migration.PriorSharing,
    "stagnation": migration.Stagnation,
    "balance": migration.Balance,
    "islands": migration.Islands,
}
_NAMES: dict[object, str] = {kind: name for name, kind in BUILT_IN.items()}


def name_of(policy: object) -> str:
    if isinstance(policy, partial):
        return name_of(policy.func)
    return _NAMES.get(type(policy)) or str(getattr(policy, "__name__", type(policy).__name__))


def make_policy(entry: object, folder: Path) -> Policy:
    """A policy from a callable, a name, or a table of `policy = name` and its options."""
    named, options = _split(entry)
    maker = _resolve(named, folder)
    name = named if isinstance(named, str) else name_of(named)
    policy: Any
    try:
        if inspect.isclass(maker):
            _require_known(options, maker)
            policy = maker(**options)
        else:
            _require_known(options, maker, skipped=2)
            policy = partial(maker, **options) if options else maker
    except Exception as error:
        raise InputError(f"migration: {name}: {error}") from error
    try:
        inspect.signature(policy).bind("colony", "rng")
    except TypeError as error:
        raise InputError(f"migration: {name} cannot be called as (colony, rng): {error}") from None
    except ValueError:
        pass  # Compiled code may have no signature.
    return policy


def source_files(entry: object, folder: Path) -> list[Path]:
    """The user's files that an entry of a search file depends on."""
    named, _ = _split(entry)
    return usercode.source_files(named, folder) if isinstance(named, str) and ":" in named else []


def _split(entry: object) -> tuple[object, dict[str, Any]]:
    if not isinstance(entry, dict):
        return entry, {}
    if "policy" not in entry:
        raise InputError(f'migration: {entry} does not say which policy; add policy = "NAME"')
    options = dict(entry)
    return options.pop("policy"), options


def _resolve(named: object, folder: Path) -> Any:
    if callable(named):
        return named
    if isinstance(named, str) and ":" in named:
        return usercode.load(named, folder)
    if isinstance(named, str) and named in BUILT_IN:
        return BUILT_IN[named]
    raise InputError(
        f"migration: {named!r} is no policy; name one of {', '.join(BUILT_IN)}, "
        'or your own as "file.py:name"'
    )


def _require_known(options: dict[str, Any], maker: Callable[..., Any], skipped: int = 0) -> None:
    if not options:
        return
    parameters = inspect.signature(maker).parameters
    if any(each.kind is each.VAR_KEYWORD for each in parameters.values()):
        return
    known = list(parameters)[skipped:]
    for option in options:
        if option not in known:
            raise InputError(f'unknown option "{option}"; it takes {", ".join(known) or "none"}')
