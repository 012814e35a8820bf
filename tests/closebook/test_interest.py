import pytest

from closebook.rates.interest import Interest


def test_a_flat_rate_and_its_spread():
    discount = Interest(rate=0.03, spread=0.01).discount([0, 0.5, 12, 120])
    assert discount == pytest.approx([1, 1.04 ** (-1 / 24), 1 / 1.04, 0.675564], abs=1e-6)


def test_between_terms():
    months = [6, 18, 24, 60]
    linear = Interest(rate=[0.02, 0.04]).discount(months)
    step = Interest(rate=[0.02, 0.04], interpolation="step").discount(months)
    assert linear == pytest.approx([1.02**-0.5, 1.03**-1.5, 1.04**-2, 1.04**-5])
    assert step == pytest.approx([1.02**-0.5, 1.02**-1.5, 1.04**-2, 1.04**-5])


def test_a_percentage_is_recognised():
    with pytest.raises(ValueError, match=r"write 0\.04"):
        Interest(rate=4)
