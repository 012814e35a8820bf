"""The roll-forward, the maturity of cash flows and the journal."""

import polars as pl

from closebook.errors import InputError, suggest
from closebook.ifrs17.journal import ACCOUNTS
from closebook_assets.analysis.lines import components
from closebook_assets.queries import query
from closebook_assets.step import table_step
from closebook_contracts.basis.model import Settings
from closebook_contracts.close_data import CloseData
from closebook_contracts.contract import Contract
from closebook_contracts.results.analysis import MOVEMENTS
from closebook_contracts.results.disclosures import JOURNAL, MATURITY, ROLL_FORWARD
from closebook_contracts.results.liabilities import CASH_FLOWS, LIABILITIES

_DEFAULT = "default"
_SHARED_ACCOUNTS = {
    "balance_sheet": "Policy liabilities and related assets",
    "income": "Change in policy liabilities and related assets",
}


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
            accounts=journal_accounts(data.bases.settings),
            **moved,
        ),
    }


def journal_accounts(settings: Settings) -> pl.DataFrame:
    """Each component's own code, else the default, else a name. A code has one name wherever it is used."""
    codes, names = settings.accounts, settings.account_names
    known = dict(components().select("component", "title").rows())
    for name in sorted(codes.keys() - {*known, _DEFAULT}):
        raise InputError(
            f"basis.toml: accounts.{name}: No such component. {suggest(name, [*known, _DEFAULT])}"
        )
    rows = []
    for component, title in known.items():
        for side, name, words in (
            ("balance_sheet", component, title),
            ("income", f"change_in_{component}", f"{title}: change"),
        ):
            choices = (
                (getattr(codes.get(component), side, None), "component"),
                (getattr(codes.get(_DEFAULT), side, None), _DEFAULT),
                (name, "none"),
            )
            rows.append((component, side, words, *next(choice for choice in choices if choice[0])))
    used = {account for *_, account, _ in rows}
    used |= {settings.ifrs17.accounts.get(key, key) for key in ACCOUNTS} if settings.ifrs17 else set()
    for code in sorted(names.keys() - used):
        raise InputError(
            f"basis.toml: account_names.{code}: Nothing is posted to this account. "
            "Give the code to a component under [accounts], or remove its name."
        )
    columns = ["component", "posted_to", "words", "account", "account_from"]
    shared = pl.col("posted_to").first().over("account").replace_strict(_SHARED_ACCOUNTS)
    after_use = pl.when(pl.len().over("account") == 1).then("words").otherwise(shared)
    given = pl.col("account").replace_strict(names, default=None, return_dtype=pl.String)
    return pl.DataFrame(rows, columns, orient="row").with_columns(account_name=given.fill_null(after_use))


@table_step(reads=[MOVEMENTS, CASH_FLOWS, LIABILITIES], writes=[ROLL_FORWARD, MATURITY, JOURNAL])
def build_disclosures(data: CloseData) -> dict[Contract, pl.DataFrame]:
    return roll_ups(data)
