"""Where a policy stands, and whether it had left the book by the valuation date."""

from datetime import date

import polars as pl

IN_FORCE = "in_force"
EXIT_CAUSES = {
    **dict.fromkeys(("lapsed", "surrendered", "converted", "terminated"), "termination"),
    "died": "death",
    **dict.fromkeys(("matured", "expired"), "expiry"),
    "not_taken": "other",
}
"""How the experience analysis counts each status of a policy that has ended."""
STATUSES = (IN_FORCE, *EXIT_CAUSES)
ALIASES = {
    **dict.fromkeys(("if", "inf", "active", "act", "a", "live", "premium paying", "reinstated"), IN_FORCE),
    **dict.fromkeys(("lapse", "lap"), "lapsed"),
    **dict.fromkeys(("surrender", "surr"), "surrendered"),
    **dict.fromkeys(("death", "dead", "deceased", "death claim", "dth"), "died"),
    **dict.fromkeys(("cancelled", "canceled", "inactive"), "terminated"),
    **dict.fromkeys(("ntu", "not taken up"), "not_taken"),
    "conversion": "converted",
    "maturity": "matured",
    "expiry": "expired",
}


def as_code(status: pl.Expr) -> pl.Expr:
    """One of STATUSES, however it is spelt; any other word stays as it is."""
    codes = {
        word.replace(" ", "").replace("_", ""): code
        for word, code in ({s: s for s in STATUSES} | ALIASES).items()
    }
    text = status.cast(pl.String)
    return text.str.to_lowercase().str.replace_all(r"[\W_]", "").replace_strict(codes, default=text)


def has_left(valuation_date: date) -> pl.Expr:
    """A date of exit decides, as a file drawn after the quarter's end shows later exits. Else the status does.

    A policy that is said to be in force stays: a reinstated one may still show the date on which it lapsed.
    """
    status = pl.col("status")
    ended = pl.coalesce(pl.col("exit_date") <= valuation_date, status.is_in(list(EXIT_CAUSES)), False)
    return ended & status.ne_missing(IN_FORCE)
