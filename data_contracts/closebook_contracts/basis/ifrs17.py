"""The settings of basis.toml for IFRS 17."""

from collections import Counter
from typing import Annotated, Literal, Self

from pydantic import Field, Strict, field_validator, model_validator

from closebook.conventions.assumptions import Amount, Assumptions, Number, Share, Spread, within
from closebook.errors import suggest
from closebook.ifrs17.journal import ACCOUNTS
from closebook.rates.scales import Curve
from closebook_contracts.reading import normalise_name

_Flag = Annotated[bool, Strict()]
_Percentile = Annotated[Number, within(0.501, 0.9999)]


class Policies(Assumptions):
    """Accounting policies. Those under [ifrs17] hold for each portfolio that does not set its own."""

    oci: _Flag = False
    """Shows the effect of changes in discount rates in other comprehensive income. Not under the VFA."""
    premium_experience: Literal["future", "current"] = "future"
    """The service that a premium variance relates to. If `future`, it adjusts the CSM. Not under the PAA."""
    expense_acquisition: _Flag = False
    """Under the PAA: acquisition costs are expensed when paid."""
    unlikely_margin: Share | None = None
    """Contracts whose CSM at issue is above this share of their premiums' value are unlikely to turn onerous."""
    refunds: Literal["investment", "claims"] = "investment"
    """Whether experience refunds and the CFR are investment components or claims."""
    deposits: Literal["investment", "distinct"] = "investment"
    """Whether amounts on deposit are investment components, or `distinct` ones that the standard leaves out."""


class Portfolio(Policies):
    """Contracts with similar risks that are managed together. Each named segment has a portfolio of its own."""

    benefits: tuple[str, ...] = ()
    """Its group benefits, or those of liability_cash_flows."""
    products: tuple[str, ...] = ()
    """Its individual products."""
    treaties: tuple[str, ...] = ()
    """Its treaties, if it is a portfolio of reinsurance held."""
    model: Literal["gmm", "paa", "vfa"] | None = None
    """By default `paa` for group business, `vfa` for unit-linked, and `gmm` for the rest."""

    @property
    def members(self) -> list[str]:
        return [normalise_name(name) for name in (*self.benefits, *self.products, *self.treaties)]


class RiskAdjustment(Assumptions):
    """The risk adjustment for non-financial risk. Its bases' interest, inflation and fund rates are not used."""

    method: Literal["margins", "confidence_level", "cost_of_capital"] = "margins"
    """How it is measured."""
    margins: str = "statement"
    """By margins: the basis that holds them."""
    shock: str | None = None
    """A basis that stands at `shock_percentile`. The other methods need it, and so does the disclosed level."""
    shock_percentile: _Percentile | None = None
    """The chance that experience is no worse than that basis, such as 0.995."""
    confidence_level: _Percentile | None = None
    """By confidence level: the level, such as 0.85."""
    cost_rate: Annotated[Number, within(0, 0.3)] | None = None
    """By cost of capital: the cost, a year, of holding the shock as capital."""

    @model_validator(mode="after")
    def _fits_the_method(self) -> Self:
        own = {"margins": "margins", "confidence_level": "confidence_level", "cost_of_capital": "cost_rate"}
        for method, key in own.items():
            if method != self.method and key in self.model_fields_set:
                raise ValueError(f'{key} serves method = "{method}". Set that, or remove the key.')
        if getattr(self, own[self.method]) is None:
            raise ValueError(f'method = "{self.method}" needs {own[self.method]}. Add it.')
        if self.method != "margins" and self.shock is None:
            raise ValueError(f'method = "{self.method}" needs shock, the name of a basis. Add it.')
        if (self.shock is None) != (self.shock_percentile is None):
            raise ValueError("shock and shock_percentile go together. Add the other.")
        return self


class OpeningBalance(Assumptions):
    """A group or portfolio at transition, in its own currency. Reinsurance held is as the reinsurer sees it."""

    csm: Number | None = None
    """The contractual service margin, or below zero the loss component."""
    fair_value: Number | None = None
    """The fair value of the remaining coverage. The CSM is its excess over the fulfilment cash flows."""
    unearned: Number | None = None
    """Under the PAA: premiums received and not yet earned. By default, those of the valuation."""
    deferred: Amount | None = None
    """Acquisition costs that have been paid and not yet amortised."""
    locked_rate: Curve | None = None
    """The curve at initial recognition. By default, the curve at transition."""
    age_months: Annotated[int, Field(ge=0, le=1200)] = 0
    """The months from the date of that curve to transition."""

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if self.csm is not None and self.fair_value is not None:
            raise ValueError("Give csm or fair_value, and not both.")
        if self.age_months and self.locked_rate is None:
            raise ValueError("age_months is the age of locked_rate. Add that, or remove this.")
        return self


class Transition(Assumptions):
    """How contracts in force enter IFRS 17, at the valuation date of the first close that has them."""

    balances: dict[str, OpeningBalance] = Field(default_factory=dict)
    """By the name of a group, or of a portfolio, whose amounts its other groups share by coverage units."""
    fair_value_margin: Share | None = None
    """For any other group: fair value is the fulfilment cash flows and this share of the value of the outgo."""


class Ifrs17(Policies):
    """Measures the book under IFRS 17 too. It adds tables, and changes no other figure."""

    basis: str | None = None
    """The basis of the estimates and their discount curve. By default `ifrs17`, or else the best estimate."""
    illiquidity_premium: Spread = 0.0
    """Added to that basis's discount rates at every term and in every segment, under IFRS 17 alone."""
    year_to_date: _Flag = False
    """Each quarter measures the release of the CSM afresh from the start of the year."""
    year_end_month: Literal[3, 6, 9, 12] = 12
    """When the financial year ends. A cohort is named for the year in which its financial year ends."""
    portfolios: dict[str, Portfolio] = Field(default_factory=dict)
    """By name. Business that none lists has a portfolio under its own name."""
    risk_adjustment: RiskAdjustment = RiskAdjustment()
    """By default, the statement basis's margins on non-financial assumptions."""
    transition: Transition = Transition()
    """The opening balances."""
    accounts: dict[str, Annotated[str, Field(min_length=1)]] = Field(default_factory=dict)
    """Account codes for the journal, such as `csm = "2310"`. `[account_names]` gives a code its name."""

    @field_validator("accounts")
    @classmethod
    def _accounts_are_known(cls, accounts: dict[str, str]) -> dict[str, str]:
        for key in sorted(accounts.keys() - ACCOUNTS.keys()):
            raise ValueError(f"{key} is no account of the journal. {suggest(key, ACCOUNTS)}")
        return accounts

    @model_validator(mode="after")
    def _one_portfolio_each(self) -> Self:
        for name, count in Counter(m for terms in self.portfolios.values() for m in terms.members).items():
            if count > 1:
                raise ValueError(f"{name} is listed more than once under portfolios. Keep one.")
        for name, terms in self.portfolios.items():
            if "/" in name:
                raise ValueError(f"A portfolio's name cannot hold a slash. Rename {name}.")
            if terms.treaties and (terms.benefits or terms.products):
                raise ValueError(f"{name} mixes treaties with contracts issued. Give them a portfolio each.")
            if terms.treaties and terms.model == "vfa":
                raise ValueError(f"Reinsurance held cannot take the VFA (B109). Remove the model of {name}.")
        return self

    def portfolio(self, member: str, segment: str | None) -> str:
        """The portfolio of a benefit, product or treaty. In a named segment, that name comes first."""
        listing = (name for name, terms in self.portfolios.items() if normalise_name(member) in terms.members)
        name = next(listing, member)
        return f"{segment}.{name}" if segment else name

    def terms(self, portfolio: str) -> Portfolio:
        """A portfolio's settings, with the section's policies where it has none."""
        own = (
            self.portfolios.get(portfolio) or self.portfolios.get(portfolio.partition(".")[2]) or Portfolio()
        )
        general = {key: getattr(self, key) for key in Policies.model_fields.keys() - own.model_fields_set}
        return own.model_copy(update=general)


class Ifrs17Settings(Assumptions):
    ifrs17: Ifrs17 | None = None
    """Turns IFRS 17 on. It may be empty."""
