"""Discounting."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from closebook.conventions.assumptions import Assumptions, Spread
from closebook.rates.scales import Curve


class Interest(Assumptions):
    """The rates at which cash flows are discounted."""

    rate: Curve
    """An annual effective rate, a list of spot rates by year, or a file of `term_years, rate`."""
    spread: Spread = 0.0
    """Added to the rate at every term."""
    interpolation: Literal["linear", "step"] = "linear"
    """Between a curve's terms: `linear` in the rate, or `step`, the rate for the term's whole years."""

    def discount(self, months: ArrayLike) -> NDArray[np.float64]:
        """v(t) = (1 + rate(t/12) + spread)^(-t/12), for flows t months after the valuation date."""
        years = np.asarray(months, dtype=np.float64) / 12
        term_years = np.floor(years) if self.interpolation == "step" else years
        return np.asarray((1 + self.rate.at(term_years) + self.spread) ** -years)
