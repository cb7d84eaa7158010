"""A result's pooled samples and its figure."""

import base64
import re

import numpy as np
import pytest
from matplotlib import pyplot

from colony import Family, InputError, Mode, Result


def mode(place, weight=None, count=0):
    made = Mode(id=place, log_likelihood=-place, parameters={"x": place, "y": 0.0}, sigma={})
    made.sigma = {"x": 0.1, "y": 0.2}
    if weight is not None:
        made.samples = np.random.default_rng(place).normal([place, 0], [0.1, 0.2], (count, 2))
        made.weight, made.sample_names, made.converged = weight, ("x", "y"), True
    return made


def result_of(*families):
    return Result(
        evaluations=9, stop_reason="converged", families=[Family(modes=f) for f in families]
    )


def test_samples_are_pooled_by_weight_and_none_is_repeated():
    result = result_of([mode(0, 0.6, 3000), mode(2, 0.1, 3000)], [mode(4, 0.3, 900), mode(6, 0, 0)])
    assert np.bincount(result.samples[:, 0].round().astype(int))[::2].tolist() == [1800, 300, 900]
    assert len(np.unique(result.samples, axis=0)) == 3000 and result.sample_names == ("x", "y")
    first, second = (family.samples for family in result.families)
    assert (first[:, 0] > 1).mean() == pytest.approx(1 / 7) and second.shape == (900, 2)
    assert result_of([mode(0)]).samples is None


@pytest.mark.parametrize(
    ("families", "title"),
    [
        ([[mode(0, 0.5, 500)], [mode(2, 0.5, 500)]], "All modes together"),
        ([[mode(0)], [mode(2)]], "The modes"),
        ([[mode(2)]], "The peak as a Gaussian"),
    ],
)
def test_a_result_has_one_figure_for_pyplot_and_for_a_notebook(families, title):
    result = result_of(*families)
    (image,) = re.findall(rf'<img alt="{title}.*?base64,(.*?)"', result._repr_html_())
    assert b">x</text>" in base64.b64decode(image) and not pyplot.get_fignums()
    figure = result.plot()
    assert figure is pyplot.gcf() and figure.texts[-1].get_text().startswith(title)
    pyplot.close(figure)


def test_without_modes_there_is_no_figure():
    assert "<img" not in result_of()._repr_html_()
    with pytest.raises(InputError, match="nothing to plot"):
        result_of().plot()
