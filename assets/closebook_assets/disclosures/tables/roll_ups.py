"""The roll-forward, the maturity of cash flows and the journal."""

import polars as pl

from closebook.errors import InputError, suggest
from closebook_assets.analysis.lines import components
from closebook_assets.queries import query
from closebook_assets.step import table_step
from closebook_contracts.basis.accounting import Accounts
from closebook_contracts.close_data import CloseData
from closebook_contracts.contract import Contract
from closebook_contracts.results.analysis import MOVEMENTS
from closebook_contracts.results.disclosures import JOURNAL, MATURITY, ROLL_FORWARD
from closebook_contracts.results.liabilities import CASH_FLOWS, LIABILITIES

_DEFAULT = "default"


def roll_ups(data: CloseData) -> dict[Contract, pl.DataFrame]:
    moved = {"movements": data[MOVEMENTS], "components": components()}
    return {
        ROLL_FORWARD: query(ROLL_FORWARD.name, **moved),
        MATURITY: query(
            MATURITY.name, cash_flows=data[CASH_FLOWS], liabilities=data[LIABILITIES], components=components()
        ),
        JOURNAL: query(
            JOURNAL.name,
            {"has_previous": data.previous is not None},
            accounts=journal_accounts(data.bases.settings.accounts),
            **moved,
        ),
    }


def journal_accounts(codes: dict[str, Accounts]) -> pl.DataFrame:
    """Each component's own code, else the default, else a name."""
    known = components()["component"].to_list()
    for name in sorted(codes.keys() - {*known, _DEFAULT}):
        raise InputError(
            f"basis.toml: accounts.{name}: No such component. {suggest(name, [*known, _DEFAULT])}"
        )
    rows = []
    for component in known:
        for side, name in (("balance_sheet", component), ("income", f"change_in_{component}")):
            choices = (
                (getattr(codes.get(component), side, None), "component"),
                (getattr(codes.get(_DEFAULT), side, None), _DEFAULT),
                (name, "none"),
            )
            rows.append((component, side, *next(choice for choice in choices if choice[0])))
    return pl.DataFrame(rows, schema=["component", "posted_to", "account", "account_from"], orient="row")


@table_step(reads=[MOVEMENTS, CASH_FLOWS, LIABILITIES], writes=[ROLL_FORWARD, MATURITY, JOURNAL])
def build_disclosures(data: CloseData) -> dict[Contract, pl.DataFrame]:
    return roll_ups(data)
