from decimal import Decimal
from types import SimpleNamespace

import polars as pl

from closebook_pipelines.explain.explanation import Explanation, Section
from closebook_pipelines.explain.printing import print_explanation
from closebook_pipelines.output import Format


def test_a_total_includes_the_rows_that_a_terminal_does_not_get(capsys):
    rows = pl.DataFrame({"id": list("abcd"), "amount": map(Decimal, ["40.00", "30.00", "20.00", "10.00"])})
    section = Section("records", "Records", rows, totals=("amount",), shown=2)
    explanation = Explanation("step:interest", "Interest", Decimal(100), Decimal(100), [section], rows)
    print_explanation(SimpleNamespace(heading=str), explanation, Format.TABLE)
    lines = [line.split() for line in capsys.readouterr().out.splitlines()]
    assert ["2", "more", "30.00"] in lines and ["total", "100.00"] in lines
