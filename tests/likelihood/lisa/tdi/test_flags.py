from likelihood.lisa.tdi.reporting.flags import crowd_warnings
from likelihood.problem import Description


def modes(count, step):
    return [Description(500 - step * rank, {}, {}, []) for rank in range(count)]


def test_only_a_crowd_of_level_modes_is_said_to_be_perhaps_incomplete():
    (warning,) = crowd_warnings([modes(3, 0.1), modes(14, 0.1), modes(14, 5.0)])
    assert warning.code == "crowd_of_modes" and warning.text.startswith("Source 2: 12 or more")
    assert crowd_warnings([modes(11, 0.0)]) == []
