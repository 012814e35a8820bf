"""What a product promises, apart from any assumption about how it will turn out."""

from typing import Annotated, Literal, Self

import polars as pl
from pydantic import AfterValidator, Field, Strict, model_validator

from closebook.conventions.assumptions import Amount, AnnualRate, Assumptions
from closebook.life.fund_terms import FUND_KINDS
from closebook.rates import ByAge, ByYear, ProbabilityByYear

Years = Annotated[int, Strict(), Field(ge=1, le=121)]
Flag = Annotated[bool, Strict()]

INSTALMENTS = (1, 2, 3, 4, 6, 12)


def _whole_months_apart(instalments: int) -> int:
    if instalments not in INSTALMENTS:
        raise ValueError("Instalments must fall whole months apart. Write 1, 2, 3, 4, 6 or 12.")
    return instalments


Instalments = Annotated[int, Strict(), AfterValidator(_whole_months_apart)]


class AnnuityTerms(Assumptions):
    """How an immediate annuity is paid."""

    payments_per_year: Instalments = 12
    """Equal instalments of the yearly amount."""
    timing: Literal["arrears", "advance"] = "arrears"
    """Whether each falls at the end or the start of its period."""


class Terms(Assumptions):
    """The contract."""

    kind: Literal[
        "term",
        "endowment",
        "pure_endowment",
        "whole_life",
        "annuity",
        "unit_linked",
        "investment_account",
        "unitised_with_profits",
        "disability_income",
    ]
    """What is paid: a sum on death, at maturity or on either; an income while alive or disabled; or a fund."""
    age_basis: Literal["last_birthday", "nearest_birthday"] = "last_birthday"
    """How a birth date becomes an issue age. Match it to the mortality table."""
    premium_scale: ByAge | None = None
    """Stepped premiums move in proportion to this table, at attained age."""
    premium_indexation: AnnualRate = 0
    """The rise in the premium at each anniversary."""
    policy_fee: Amount = 0
    """A level yearly charge on top of the premium, collected with it and free of commission."""
    benefit_scale: ByYear | None = None
    """The sum insured moves in proportion to these figures, by policy year."""
    benefit_indexation: AnnualRate = 0
    """The rise in the sum insured or annuity at each anniversary."""
    loan_rate: AnnualRate | None = None
    """Decreasing term: cover falls at each anniversary like a repayment loan at this rate; 0 is a straight line."""
    surrender_values: ProbabilityByYear | None = None
    """Paid on lapse, by policy year, as a share of the sum insured and its reversionary bonuses."""
    annuity: AnnuityTerms = AnnuityTerms()
    """For an annuity: how it is paid."""

    @model_validator(mode="after")
    def _terms_fit_the_kind(self) -> Self:
        if self.loan_rate is not None and self.kind != "term":
            raise ValueError('loan_rate serves only kind = "term". Remove it, or use benefit_scale.')
        if self.annuity != AnnuityTerms() and self.kind != "annuity":
            raise ValueError('annuity serves only kind = "annuity". Remove it.')
        return self

    @property
    def has_fund(self) -> bool:
        return self.kind in FUND_KINDS

    @property
    def pays_on_death(self) -> bool:
        return self.kind in ("term", "endowment", "whole_life", *FUND_KINDS)

    @property
    def matures(self) -> bool:
        """A whole life policy that is given a term matures at its end."""
        return self.kind in ("endowment", "pure_endowment", "whole_life", *FUND_KINDS)

    def loan_outstanding(self) -> pl.Expr:
        """In proportion to an annuity certain for the years left at the start of `policy_year`."""
        if self.loan_rate is None:
            return pl.lit(1.0)
        left = (pl.col("term_years") - pl.col("policy_year") + 1).clip(lower_bound=0).cast(pl.Float64)
        return (1 - (1 + self.loan_rate) ** -left) / self.loan_rate if self.loan_rate else left
