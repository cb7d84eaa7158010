"""The columns that a caller wants, and how a header may spell their names and units."""

import math
import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache


@dataclass(frozen=True)
class Column:
    """A numeric column. Its values are returned in `unit`, whichever the header gives."""

    name: str
    unit: str = ""
    aliases: tuple[str, ...] = ()
    optional: bool = False
    allow_missing: bool = False
    """Whether NaN and empty cells are read as NaN instead of refused."""
    allow_infinite: bool = False


TIME = Column("t", "s", aliases=("time", "times", "seconds", "timestamp"))

# For each kind of quantity: the spellings of a unit, and its size.
_QUANTITIES: tuple[dict[str, float], ...] = (
    {
        "s sec secs second seconds": 1,
        "ms millisecond milliseconds": 1e-3,
        "min minute minutes": 60,
        "h hr hour hours": 3600,
        "d day days": 86_400,
        "y yr yrs year years": 31_557_600,
    },
    {"Hz hertz 1/s s^-1": 1, "mHz": 1e-3, "uHz μHz": 1e-6, "kHz": 1e3},
    {"1/Hz /Hz Hz^-1 Hz-1 strain^2/Hz strain2/Hz": 1},
    {"Msun Msol M☉ M⊙ solMass solarmass solarmasses": 1, "kg": 1 / 1.988409870698051e30},
    {"rad radian radians": 1, "deg degree degrees °": math.pi / 180},
    {"pc": 1, "kpc": 1e3, "Mpc": 1e6, "Gpc": 1e9},
    {"- 1 none dimensionless unitless strain fractionalfrequency relativefrequency": 1},
)
_BRACKETED_UNIT = re.compile(r"(.+?)\s*[(\[](.*)[)\]]")
_SUFFIXED_UNIT = re.compile(r"(.+?)(?:\s+in\s+|_in_|\s*[/_,\s]\s*)([^\s_]+)")


@lru_cache(maxsize=1024)
def fold(name: str) -> str:
    """A name without its letter case, spaces and joining marks."""
    return re.sub(r"[\s_\-'\u200b\ufeff]", "", unicodedata.normalize("NFKC", name)).casefold()


def _look_up(unit: str) -> tuple[int, float] | None:
    """A unit's kind of quantity and its size."""
    if unit in ("MHz", "Ms"):  # Mega, which folding the case would turn into milli.
        return None
    for kind, units in enumerate(_QUANTITIES):
        for spellings, size in units.items():
            if fold(unit) in map(fold, spellings.split()):
                return kind, size
    return None


def is_unit(text: str) -> bool:
    return _look_up(text) is not None


def conversion(unit: str, column: Column) -> float | None:
    """The factor from a header's unit to the column's, or None if there is none."""
    if not fold(unit) or unit == column.unit:
        return 1.0
    given, wanted = _look_up(unit), _look_up(column.unit)
    if given is None or wanted is None or given[0] != wanted[0]:
        return None
    return given[1] / wanted[1]


def readings(heading: str) -> list[tuple[str, str]]:
    """The ways to take a heading as a name and a unit: `t`, `t (s)`, `t [s]`, `t/s`, `t_s`."""
    found = [(heading, "")]
    if match := _BRACKETED_UNIT.fullmatch(heading):
        found.append((match[1], match[2].strip()))
    # "X_1" is another column than "X", not X in units of 1.
    elif (match := _SUFFIXED_UNIT.fullmatch(heading)) and match[2] != "1" and is_unit(match[2]):
        found.append((match[1], match[2]))
    return found


def closeness(name: str, column: Column) -> int:
    """How surely a name means the column; 0 if it does not.

    A single letter in the other case counts least: beside `Time`, `T` is the third TDI channel.
    """
    if name == column.name:
        return 4
    if name in column.aliases:
        return 3
    if fold(name) in map(fold, (column.name, *column.aliases)):
        return 2 if len(name) > 1 else 1
    return 0
