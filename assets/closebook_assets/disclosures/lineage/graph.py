"""A run's lineage as one piece of HTML that needs nothing else: its stages, and a script to draw a path."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from markupsafe import Markup

from closebook_assets.disclosures.assumption_words import rate_table_in_words
from closebook_assets.disclosures.layout import heading
from closebook_assets.disclosures.lineage.description import BASIS, PREVIOUS_CLOSE
from closebook_assets.disclosures.report.templating import templates
from closebook_contracts.results import all_results

_TEMPLATES = templates(Path(__file__).parent)
_STAGES = {
    "Files": ("files",),
    "Extracts and assumptions": ("extracts", "assumptions"),
    "Triangles and checks": ("triangles", "checks"),
    "Valuation": ("liabilities",),
    "Recoveries and other lines": ("reinsurance", "refunds", "scenarios", "accounting"),
    "Analysis": ("analysis",),
    "IFRS 17": ("ifrs17",),
    "Disclosures": ("disclosures",),
}
_SOA = "soa:"


@dataclass
class _Node:
    label: str
    group: str
    sources: list[str] = field(default_factory=list)
    """The ids of the nodes that it is made from."""
    facts: Mapping[str, Any] = field(default_factory=dict)
    stage: str = ""
    row: int = 0


def draw_lineage(lineage: Mapping[str, Any]) -> Markup:
    """The stages of a run, from `describe_lineage` or its manifest. Put it in a page once, unescaped.

    A click on any element of the page with `data-table` draws that table's path back to the files.
    `data-column` names a column of it. `data-benefit` and `data-component` keep to what books that line.
    """
    nodes = _nodes(lineage)
    stages = _place(nodes)
    page = _TEMPLATES.get_template("graph.html.j2").render(
        nodes={key: vars(node) for key, node in nodes.items()},
        stages=stages,
    )
    return Markup(page)


def _nodes(lineage: Mapping[str, Any]) -> dict[str, _Node]:
    """Tables that are empty are left out, unless their benefit books something."""
    nodes = {}
    for name, facts in lineage["files"].items():
        if not name.startswith(_SOA):
            nodes[f"file:{name}"] = _Node(name.rpartition("/")[2], "files", facts={"name": name, **facts})
    basis_file = [f"file:{name}" for name in lineage["assets"][BASIS]["files"][:1]]
    for key, facts in lineage["assumptions"].items():
        if facts["written"]:
            files = [*basis_file, *(f"file:{name}" for name in facts["files"] if not name.startswith(_SOA))]
            if soa := [name for name in facts["files"] if name.startswith(_SOA)]:  # one box for them all
                label = rate_table_in_words(soa[0]) + (f" and {len(soa) - 1} more" if soa[1:] else "")
                files.append(f"file:{', '.join(soa)}")
                nodes[files[-1]] = _Node(label, "files", facts={"name": ", ".join(soa)})
            nodes[f"assumption:{key}"] = _Node(
                f"{heading(key)} assumptions", "assumptions", files, {"name": key}
            )
    if previous := lineage["previous"]:
        facts = {
            "name": f"run {previous['run_id']} of {previous['close']}",
            "sha256": previous["manifest_sha256"],
        }
        nodes[PREVIOUS_CLOSE] = _Node(f"{previous['close']} close", "files", facts=facts)
    for name, entry in lineage["assets"].items():
        if entry.get("rows") or entry.get("books"):
            sources = [*entry["tables"], *(f"assumption:{key}" for key in entry["assumptions"] or ())]
            sources += [f"file:{file}" for file in entry["files"]]
            if entry["assumptions"] is None and BASIS in entry["tables"] and "headers" not in entry:
                sources += basis_file
            shown = ("sha256", "rows", "sql", "columns", "origins", "benefit", "books")
            facts = {"name": name, **{key: entry[key] for key in shown if key in entry}}
            label = result.title if (result := all_results().get(name)) else heading(name)
            nodes[name] = _Node(
                label, entry["group"], [s for s in dict.fromkeys(sources) if s in nodes], facts
            )
    return nodes


def _place(nodes: dict[str, _Node]) -> dict[str, list[str]]:
    """The nodes of each stage, ordered so that lines cross less."""
    stages = {
        title: keys
        for title, groups in _STAGES.items()
        if (keys := [key for group in groups for key, node in nodes.items() if node.group == group])
    }
    users = [source for keys in stages.values() for key in keys for source in nodes[key].sources]
    stages["Files"].sort(key=lambda key: users.index(key) if key in users else len(users))
    for title, keys in stages.items():
        for row, key in enumerate(keys):
            nodes[key].stage, nodes[key].row = title, row
    return stages
