"""Every assumption on every basis."""

from assets.disclosures.layout import counted, heading
from assets.disclosures.report.blocks import Cell, Panel, Row, Table
from data_contracts.basis.model import Settings
from data_contracts.basis.overrides import leaves
from data_contracts.close_data import CloseData


def all_assumptions(data: CloseData) -> Panel:
    values = [dict(leaves(basis)) for basis in data.bases.describe().values()]
    for basis in values:  # a segment shows only what it changes
        for key in [key for key in basis if key[0] == "segments" and basis.get(key[2:]) == basis[key]]:
            del basis[key]
    keys = sorted({key for basis in values for key in basis if key[0] not in Settings.model_fields})
    best = values[0]
    rows = [
        Row(
            [
                Cell(".".join(key)),
                *(
                    Cell(str(b.get(key, "")) if b is best or b.get(key) != best.get(key) else "")
                    for b in values
                ),
            ]
        )
        for key in keys
    ]
    table = Table("basis", [Cell("Key"), *(Cell(heading(name)) for name in data.bases.names)], rows)
    about = "Defaults are included. A blank is the same as the best estimate."
    return Panel("Every assumption", about, [table], True, aside=counted(len(rows), "key"))
