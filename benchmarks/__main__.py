"""Runs each case beside its peer, checks that the results agree, and prints ratios and peak memory.

Needs the benchmark extra, and Linux or macOS. The exit status is 1 if any results disagree.
"""

import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from pathlib import Path

from benchmarks import closes, measuring
from benchmarks.measuring import Row, Timed, apart, in_turn

_LIFELIB_POINTS = 10_000


def _beside_loop(name: str, module: str, faster: float | None, *arguments: object) -> Row:
    return Row(name, "plain loop", *in_turn([f"{module}.valuation", f"{module}.loop"], *arguments), faster)


def term(options: Namespace) -> Iterator[Row]:
    yield _beside_loop("Term policies", "policies", 1.5, "term", round(1_000_000 * options.scale))


def mixed(options: Namespace) -> Iterator[Row]:
    yield _beside_loop("Mixed policies", "policies", None, "mixed", round(1_000_000 * options.scale))


def basic_term(options: Namespace) -> Iterator[Row]:
    tenth = _LIFELIB_POINTS * max(round(10 * options.scale), 1)
    count = tenth * min(max(round(100 * options.scale), 1), 10)
    ours = apart("policies.valuation", "basic_term", count)
    yield Row("BasicTerm_ME", "lifelib, per policy", ours, apart("policies.lifelib", tenth, count), 250)


def disability(options: Namespace) -> Iterator[Row]:
    yield _beside_loop("Disability claims", "disability", 1, round(200_000 * options.scale))


def triangles(options: Namespace) -> Iterator[Row]:
    count = round(10_000_000 * options.scale)
    ours, theirs = in_turn(["triangles.chain_ladder", "triangles.peer_chain_ladder"], count)
    yield Row("Triangles and chain ladder", "chainladder", ours, theirs, 6)


def bootstrap(_: Namespace) -> Iterator[Row]:
    """The two draw different random numbers, so their means and standard errors agree only roughly."""
    ours, theirs = (apart(f"triangles.{side}", 10_000) for side in ("bootstrap", "peer_bootstrap"))
    yield Row("Bootstrap", "chainladder", ours, theirs, 20, tolerance=0.05)


CASES = {
    **{case.__name__: case for case in (term, disability, triangles, mixed, basic_term, bootstrap)},
    "quarter": lambda options: closes.last_quarter(options.demo_book),
    "small": lambda options: closes.small_close(options.small_book),
    "what_if": lambda options: closes.what_if(options.small_book),
    "commands": lambda options: closes.other_commands(options.small_book),
    "close": lambda options: closes.whole_close(options.scale),
    "sensitivities": lambda options: closes.with_sensitivities(options.scale),
    "ifrs17": lambda options: closes.under_ifrs17(options.scale, sensitivities=False),
    "ifrs17_sensitivities": lambda options: closes.under_ifrs17(options.scale, sensitivities=True),
    "growth": lambda options: closes.growth(options.scale),
    "spill": lambda options: closes.beyond_memory(options.scale),
}


def _side(timed: Timed) -> str:
    return f"{timed.seconds:.3g} s, {timed.gigabytes:.2f} GB"


def _line(row: Row) -> str:
    ratio = row.theirs.seconds / row.ours.seconds
    wanted = [f"{row.faster:g}x as fast"] if row.faster else [f"within {row.within:g}x"] if row.within else []
    wanted += [f"under {row.gigabytes:.2g} GB"] if row.gigabytes and row.gigabytes < 10 else []
    difference = "" if row.difference is None else f"{row.difference:.0e}{'' if row.agrees else ' DISAGREES'}"
    cells = (
        *(row.case, _side(row.ours), row.peer, _side(row.theirs)),
        f"{ratio:.3g}x as fast" if row.faster else f"{1 / ratio:.3g}x the time",
        f"{', '.join(wanted)}: {'met' if row.met else 'missed'}" if wanted else "",
        difference,
    )
    return f"| {' | '.join(cells)} |"


def main() -> int:
    parser = ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("cases", nargs="*", help=f"of {', '.join(CASES)}; by default, all but spill")
    parser.add_argument("--scale", type=float, default=1, help="a share of the full sizes, for a quick look")
    parser.add_argument(
        "--small-book", type=Path, help="a book for the small close, in place of a generated one"
    )
    parser.add_argument("--demo-book", type=Path, help="the demo book, if 0.1.0 has written and closed it")
    parser.add_argument("--rounds", type=int, default=measuring.ROUNDS, help="the turns that each side takes")
    options = parser.parse_args()
    measuring.ROUNDS = max(options.rounds, 1)
    if unknown := set(options.cases) - set(CASES):
        parser.error(f"There is no case {min(unknown)}. Choose from {', '.join(CASES)}.")
    print(
        "| Case | closebook | Beside | Its figures | Ratio | Target | Worst difference |\n"
        + "| --- " * 7
        + "|"
    )
    agreed = True
    for name in options.cases or [name for name in CASES if name != "spill"]:
        for row in CASES[name](options):
            print(_line(row), flush=True)
            agreed &= row.agrees
    return int(not agreed)


if __name__ == "__main__":
    sys.exit(main())
