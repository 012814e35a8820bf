"""What a product promises, apart from any assumption about how it will turn out."""

from typing import Annotated, Literal, Self

import polars as pl
from pydantic import AfterValidator, Field, Strict, model_validator

from closebook.conventions.assumptions import Amount, AnnualRate, Assumptions, Share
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
    """How an annuity is paid. A policy's own periods and share stand in place of those given here."""

    payments_per_year: Instalments = 12
    """Equal instalments of the yearly amount."""
    timing: Literal["arrears", "advance"] = "arrears"
    """Whether each falls at the end or the start of its period."""
    deferral_years: Annotated[int, Strict(), Field(ge=0, le=120)] = 0
    """From issue until the first period starts. A death meanwhile is paid nothing."""
    guarantee_years: Annotated[int, Strict(), Field(ge=0, le=120)] | None = None
    """Once payments start, they are made in full for this long, whoever dies. With 0, only as each policy says."""
    survivor_share: Share = 1
    """The share of the annuity that the second life gets after the first life's death."""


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
        "universal_life",
        "accidental_death",
        "critical_illness",
    ]
    """What is paid: a sum on death, illness or maturity; an income while alive or disabled; or a fund."""
    lives: Literal["single", "joint", "last_survivor", "reversionary"] = "single"
    """`joint` ends at the first death, `last_survivor` at the second; `reversionary` pays a surviving second life."""
    age_basis: Literal["last_birthday", "nearest_birthday"] = "last_birthday"
    """How a birth date becomes an issue age. Match it to the mortality table."""
    premium_scale: ByAge | None = None
    """Stepped premiums move in proportion to this table, at attained age."""
    premium_indexation: AnnualRate = 0
    """The rise in the premium at each anniversary."""
    policy_fee: Amount = 0
    """A level yearly charge on top of the premium, collected with it and free of commission."""
    flat_extra: ProbabilityByYear | None = None
    """A yearly charge on top of the premium, free of commission, for each unit insured: 0.005 is 5 per 1,000."""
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
            raise ValueError('loan_rate is only for kind = "term". Remove it, or use benefit_scale.')
        if self.annuity != AnnuityTerms() and self.kind != "annuity":
            raise ValueError('annuity is only for kind = "annuity". Remove it.')
        if self.lives == "reversionary" and (self.kind != "annuity" or self.has_guarantee):
            raise ValueError(
                'lives = "reversionary" is only for an annuity with no guarantee_years. Change one.'
            )
        if self.annuity.survivor_share != 1 and self.lives in ("single", "joint"):
            raise ValueError('survivor_share needs lives = "last_survivor" or "reversionary". Set lives.')
        return self

    @property
    def has_guarantee(self) -> bool:
        return self.annuity.guarantee_years is not None

    @property
    def outlasts_a_death(self) -> bool:
        return self.has_guarantee or self.lives in ("last_survivor", "reversionary")

    @property
    def pays_lump_sums(self) -> bool:
        """On a death or an illness."""
        return self.pays_on_death or self.kind in ("accidental_death", "critical_illness")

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
