"""The built-in policies' options are checked against their annotations."""

from numbers import Integral
from typing import Annotated, get_type_hints

import numpy as np
from annotated_types import Ge

from likelihood.errors import InputError

Count = Annotated[int, Ge(1)]


def is_whole(value: object) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)


def check(policy: object) -> None:
    """Raise InputError for the first option that does not fit its annotation."""
    from pydantic import TypeAdapter, ValidationError  # here, as no actor makes a policy

    for name, kind in get_type_hints(type(policy), include_extras=True).items():
        value = getattr(policy, name)
        plain = value.item() if isinstance(value, np.generic) else value
        try:
            TypeAdapter(kind).validate_python(plain, strict=True)
        except ValidationError as error:
            cause = error.errors()[0]["msg"].removeprefix("Input ")
            raise InputError(f"{name} {cause}, not {value!r}") from None
