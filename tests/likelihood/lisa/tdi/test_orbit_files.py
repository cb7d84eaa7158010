"""ESA's orbit files, in the forms that CCSDS and ESA give them."""

from datetime import datetime, timedelta

import numpy as np
import pytest

from likelihood.errors import InputError
from likelihood.lisa.constants import LIGHT_SPEED
from likelihood.lisa.tdi.instrument.orbits import oem

HEADER = "CCSDS_OEM_VERS = 2.0\nCENTER_NAME = SUN\nREF_FRAME = EME2000\nTIME_SYSTEM = TCB\n"
MOMENTS = [datetime(2036, 12, 29, 6, 0, 1, 500_000) + timedelta(days) for days in range(5)]
"""They cross the end of a leap year."""


def write(folder, names, form="%Y-%m-%dT%H:%M:%S.%f"):
    """Spacecraft n stands n kilometres along the x axis, which all frames share."""
    for n, name in enumerate(names, 1):
        rows = [f"{moment:{form}} {n} 0 0 0 0 0\n" for moment in MOMENTS]
        (folder / name).write_text(HEADER + "".join(rows))


@pytest.mark.parametrize(
    "form", ["%Y-%m-%dT%H:%M:%S.%f", "%Y-%jT%H:%M:%S.%f", "%Y-%jT%H:%M:%S.%fZ"]
)
@pytest.mark.parametrize(
    "names",
    [("a.oem", "b.oem", "c.OEM"), ("t.oem1", "t.oem2", "t.oem3"), ("c.oem1", "b.oem2", "a.oem3")],
)
def test_both_forms_of_date_and_of_folder_give_the_same_states(tmp_path, names, form):
    write(tmp_path, names, form)
    for other in "README.md", f"._{names[0]}":
        (tmp_path / other).touch()
    states = oem.read(oem.files_in(".", tmp_path)).states
    assert states[:, 0].tolist() == [(m - datetime(2035, 1, 1)).total_seconds() for m in MOMENTS]
    np.testing.assert_allclose(states[:, 1:10:3] * LIGHT_SPEED, [[1e3, 2e3, 3e3]] * 5)


@pytest.mark.parametrize("date", ["2037-366", "2037-000"])
def test_a_day_that_the_year_lacks_is_refused(tmp_path, date):
    write(tmp_path, ["1.oem", "2.oem", "3.oem"], f"{date}T%H:%M:%S")
    with pytest.raises(InputError, match="line 5 should be a date"):
        oem.read(oem.files_in(".", tmp_path))
