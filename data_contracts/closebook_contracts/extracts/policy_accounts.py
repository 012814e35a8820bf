"""What individual products received and paid in the quarter."""

from closebook_contracts.columns import Kind, column
from closebook_contracts.contract import Extract
from closebook_contracts.extract_model import ExtractModel


class PolicyAccounts(ExtractModel, key=("product",)):
    """One row per individual product: the quarter's income and outgo, from the ledger."""

    product: str = column(Kind.NAME, "The product, as named under [products] in basis.toml")
    premiums: float = column(Kind.MONEY, "Premiums and policy fees, including what was invested in funds")
    investment_income: float = column(
        Kind.MONEY, "The return on the assets behind its liability, funds included"
    )
    claims: float = column(
        Kind.MONEY,
        "Deaths, surrenders, maturities and annuities; for disability income, payments plus the rise in claim reserves",
    )
    expenses: float = column(Kind.MONEY, "Expenses and commission")


POLICY_ACCOUNTS = Extract("policy_accounts", PolicyAccounts)
