import pytest

from naive import NaiveGame


@pytest.mark.parametrize("model", ["online", "batch"])
def test_brute_force_gives_the_value_of_figure_4_in_galle_2018(model):
    assert NaiveGame([[1], [5, 5], [1, 4, 1]], 3, model).optimum() == pytest.approx(13 / 6)
