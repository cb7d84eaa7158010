"""Read and validate search and experiment files, with one clear message for each mistake."""

import difflib
import re
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from likelihood.errors import InputError
from likelihood.files.text import read_with_encoding

Settings = TypeVar("Settings", bound=BaseModel)
Key = tuple[str | int, ...]

# What a line that does not parse may show, and the cure. The first match is given.
_SYNTAX_HINTS = {
    r"[“”„‘’«»]": 'use straight quotes (") in place of curly ones',
    r'"[^"]*\\': "in a path, write / for each backslash, or put the path in single quotes",
    r"[\u2212\u2013\u2014]": "write the minus sign as a plain hyphen (-)",
    r"=\s*[+-]?\d+,\d": "write numbers with a decimal point and no thousands separators: 0.85",
    r"\d\.?[dD][+-]?\d": "write the exponent with e, as in 5e6",
    r"[=\[,]\s*[+-]?(\.\d|\d+\.(?!\d))": "a decimal point needs a digit on each side: 0.5, 5.0",
    r"=\s*(True|False|TRUE|FALSE|yes|no)\b": "write true or false, in lower case",
    r"^\s*(;|//|%)": "comments start with #",
    r"=\s*[\[(].*;|=\s*\(": "write a list in square brackets with commas: [1, 15]",
    r"^\s*[\w.]+\s*:": "write key = value, with an equals sign",
    r"""=\s*(?!true|false)[A-Za-z./~][^"']*$""": 'put text in quotes: key = "text"',
    r"^[^=\[\]]*$": "if this line is a title or a comment, start it with #",
}
# Web pages and word processors leave odd spaces, which matter only inside strings.
_STRING_OR_ODD_SPACE = re.compile(
    r"""("{3}[\s\S]*?"{3}|'{3}[\s\S]*?'{3}|"(?:\\.|[^"\\\n])*"|'[^'\n]*'|#.*)"""
    r"|[\xa0\u2000-\u200b\u202f\u3000]"
)


def read_toml(path: Path | str) -> dict[str, Any]:
    """The tables of a TOML file, in whichever encoding it was saved."""
    path = Path(path)
    text, encoding = read_with_encoding(path)
    text = _STRING_OR_ODD_SPACE.sub(lambda match: match[1] or " ", text)
    try:
        table = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(_syntax_message(path, text, str(error))) from None
    for key, value in _strings(table, ()):
        # "data\new.csv" is valid TOML, with a line break in it.
        if re.search(r"[\b\t\n\f\r]", value) and re.search(r"\.\w{1,5}\Z", value):
            raise InputError(
                f"{path}: {_dotted(key)}: a backslash in {value!r} was read as an escape; "
                "write / for each backslash, or put the path in single quotes"
            )
        # A file of that name bears out the guess at the code page.
        guessed = not value.isascii() and not encoding.lower().startswith("utf")
        if guessed and not (path.parent / value).exists():
            raise InputError(
                f'{path}: {_dotted(key)}: the letters of "{value}" are uncertain, because the '
                "file is in a legacy code page; save it as UTF-8"
            )
    return table


def _strings(value: object, key: Key) -> Iterator[tuple[Key, str]]:
    if isinstance(value, str):
        yield key, value
    elif isinstance(value, list):
        for index, item in enumerate(value):
            yield from _strings(item, (*key, index))
    elif isinstance(value, dict):
        for name, item in value.items():
            yield (*key, name), name
            yield from _strings(item, (*key, name))


def _syntax_message(path: Path, text: str, error: str) -> str:
    lines = text.rstrip().split("\n")
    cause, _, place = error.rpartition(" (at ")
    number = min(int(match[1]), len(lines)) if (match := re.match(r"line (\d+)", place)) else None
    if number is None and text.endswith("\n"):
        return f"{path}: {cause.lower()} at the end of the file; close each quote and bracket"
    line = lines[number - 1 if number else -1].strip()
    if "overwrite" in cause or "twice" in cause:
        hint = "this key or table is given twice; keep one"
    elif "Unclosed" in cause and not re.search(r"\d[dD.;]|;", line):
        hint = "a comma or a closing bracket is missing here or just above"
    else:
        code = re.sub(r"\s#.*", "", line)
        hints = (hint for pattern, hint in _SYNTAX_HINTS.items() if re.search(pattern, code))
        hint = next(hints, cause[0].lower() + cause[1:])
    return f"{path}, line {number or len(lines)}: `{line[:100]}` is not valid TOML: {hint}"


def validate(model: type[Settings], table: object, where: Path | str, prefix: str = "") -> Settings:
    """Check a table of the file `where`. `prefix` is the table's own dotted key in that file."""
    try:
        return model.model_validate(table)
    except ValidationError as failure:
        errors = failure.errors()
    # A misspelt key also makes the right one missing; the misspelling is the cause. Of a
    # union's complaints, the deepest is about the form that the user meant.
    error = min(errors, key=lambda e: (e["type"] != "extra_forbidden", e["type"] == "missing"))
    rivals = [e for e in errors if e["loc"][:1] == error["loc"][:1]]
    if error["type"] != "extra_forbidden":
        error = max(rivals, key=lambda e: len(_key_in(table, e)))
    root: Key = tuple(prefix.split(".")) if prefix else ()
    key = (*root, *_key_in(table, error))
    if error["type"] == "extra_forbidden":
        hint = _suggestion(key, list(_known_keys(model, root, ())))
        raise InputError(f'{where}: unknown key "{_dotted(key)}"{hint}')
    raise InputError(": ".join(filter(None, [str(where), _dotted(key), _cause(error)])))


def _key_in(table: Any, error: Mapping[str, Any]) -> Key:
    """An error's location, without the names that pydantic adds for the members of a union."""
    key = []
    for part in error["loc"]:
        try:
            table = table[part]
        except (LookupError, TypeError):
            if error["type"] == "missing" and part == error["loc"][-1] and isinstance(part, str):
                key.append(part)
        else:
            key.append(part)
    return tuple(key)


def _dotted(key: Key) -> str:
    """A key as users write it, with the items of a list counted from 1."""
    parts = (f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in key)
    return "".join(parts).removeprefix(".")


def _cause(error: Mapping[str, Any]) -> str:
    kind, value, context = error["type"], error["input"], error.get("ctx", {})
    if kind == "missing":
        short_list = isinstance(error["loc"][-1], int)
        return f"{value} has too few values" if short_list else "this key is required"
    if kind in ("value_error", "assertion_error"):
        return str(context["error"])
    if kind == "too_long":
        hint = "; write decimals with a point" if any(type(v) is int for v in value) else ""
        return f"{value} has {len(value)} values, but takes {context['max_length']}{hint}"
    message = {
        "model_type": "should be a table",
        "dict_type": "should be a table",
        "tuple_type": "should be a list in square brackets",
        "list_type": "should be a list in square brackets",
        "path_type": "should be a path in quotes",
    }.get(kind, error["msg"].removeprefix("Input "))
    shown = str(value).lower() if isinstance(value, bool) else repr(value)[:80]
    hint = ""
    if kind in ("literal_error", "enum"):
        close = _closest(str(value), re.findall(r"'([^']*)'", context["expected"]))
        hint = f'; did you mean "{close}"?' if close else ""
    return f"{message}, not {shown}{hint}"


def _known_keys(annotation: Any, key: Key, seen: tuple[type, ...]) -> Iterator[Key]:
    """Every key that a model takes, at any depth."""
    if isinstance(annotation, type) and hasattr(annotation, "model_fields"):
        if annotation not in seen:
            for name, field in annotation.model_fields.items():
                inner = (*key, field.alias or name)
                yield inner
                yield from _known_keys(field.annotation, inner, (*seen, annotation))
    else:
        for argument in get_args(annotation):
            yield from _known_keys(argument, key, seen)


def _closest(word: str, choices: list[str], cutoff: float = 0.6) -> str | None:
    folded = {choice.casefold(): choice for choice in choices}
    close = difflib.get_close_matches(word.casefold(), folded, n=1, cutoff=cutoff)
    return folded[close[0]] if close else None


def _suggestion(key: Key, known: list[Key]) -> str:
    name, table = str(key[-1]), tuple(part for part in key[:-1] if isinstance(part, str))
    here = list(dict.fromkeys(str(other[-1]) for other in known if other[:-1] == table))
    elsewhere = {str(other[-1]): other[:-1] for other in reversed(known) if other[:-1] != table}
    for cutoff in (1.0, 0.8, 0.6):
        if close := _closest(name, here, cutoff):
            return f'; did you mean "{close}"?'
        if close := _closest(name, list(elsewhere), max(cutoff, 0.8)):
            home = f"[{_dotted(elsewhere[close])}]" if elsewhere[close] else "the top of the file"
            return f'; did you mean "{close}", which belongs in {home}?'
    return f"; the keys here are {', '.join(here)}" if here else ""
