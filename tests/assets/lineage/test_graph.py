from closebook_assets.disclosures.lineage.graph import draw_lineage


def test_a_rate_table_goes_by_its_name():
    basis = {"files": [], "tables": [], "assumptions": None}
    assumptions = {"ltd": {"written": True, "files": ["soa:1478", "soa:1481"]}}
    page = draw_lineage(
        {"files": {}, "assets": {"basis": basis}, "assumptions": assumptions, "previous": None}
    )
    assert 'data-node="file:soa:1478, soa:1481">1987 GLTD basic, Male and 1 more<' in page
