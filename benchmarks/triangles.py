"""Triangles, the chain ladder and the bootstrap, beside the chainladder package."""

import csv
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.measuring import Timed, timed
from closebook.ibnr.bootstrap import bootstrap_draws
from closebook.ibnr.chain_ladder import develop
from closebook.ibnr.methods import ChainLadder
from closebook.ibnr.projection import project
from closebook.ibnr.triangle import Triangle
from closebook_pipelines.demo.large import health_payments
from closebook_pipelines.demo.world import HISTORY_END, World

_SEGMENTS = 100
_METHOD = ChainLadder(method="chain_ladder", grain="month")


def _payments(count: int) -> pl.DataFrame:
    """Each segment is a benefit with a triangle of its own."""
    batches = health_payments(World(), count, _SEGMENTS)
    return pl.concat(
        rows.select("incurred_date", "paid_date", "amount", benefit="group_id") for rows in batches
    )


def chain_ladder(count: int) -> Timed:
    """The close's own query, and then each triangle's projection."""
    from closebook_assets.queries import query

    no_segment = pl.lit(None, pl.String)
    payments = _payments(count).with_columns(segment=pl.lit(None, pl.Enum([""])))
    reports = payments.clear().rename({"paid_date": "reported_date"})
    grains = payments.select(pl.col("benefit").unique()).with_columns(
        segment=no_segment, grain=pl.lit("month"), months=1, by_report=False
    )

    def work():
        cells = query(
            "triangles", {"valuation_date": HISTORY_END}, payments=payments, reports=reports, grains=grains
        )
        reserves = []
        cells = cells.select("benefit", "origin", "lag", pl.col("cumulative").cast(pl.Float64))
        for rows in cells.sort("benefit", "origin", "lag").partition_by("benefit"):
            size = rows["lag"].max() + 1
            cumulative = np.full((size, size), np.nan)
            cumulative[np.add.outer(range(size), range(size)) < size] = rows["cumulative"].to_numpy()
            triangle = Triangle(list(map(str, range(size))), range(size), cumulative)
            reserves.append(project(triangle, _METHOD).payments.sum())
        return reserves

    return timed(work, lambda reserves: {"ibnr": reserves}, runs=3)


def peer_chain_ladder(count: int) -> Timed:
    import chainladder
    import pandas

    payments = _payments(count)
    frame = pandas.DataFrame({column.name: column.to_numpy() for column in payments})
    del payments

    def work():
        triangle = chainladder.Triangle(
            frame,
            origin="incurred_date",
            development="paid_date",
            columns="amount",
            index="benefit",
            cumulative=False,
        )
        return chainladder.Chainladder().fit(triangle.incr_to_cum()).ibnr_

    return timed(
        work, lambda ibnr: {"ibnr": np.nansum(ibnr.set_backend("numpy").values, axis=(1, 2, 3))}, runs=3
    )


def _moments(totals: np.ndarray) -> dict[str, float]:
    return {"mean": totals.mean(), "standard_error": totals.std()}


def bootstrap(runs: int) -> Timed:
    """On the triangle of Taylor and Ashe (1983), which the chainladder package carries."""
    path = Path(find_spec("chainladder").origin).parent / "utils" / "data" / "genins.csv"
    cumulative = np.full((10, 10), np.nan)
    for year, origin, amount in list(csv.reader(path.read_text(encoding="utf-8").splitlines()))[1:]:
        cumulative[int(origin) - 2001, int(year) - int(origin)] = float(amount)
    triangle = Triangle(list(map(str, range(10))), range(10), cumulative)
    return timed(
        lambda: bootstrap_draws(cumulative, develop(triangle, _METHOD), runs, seed=1),
        lambda draws: _moments(draws.sum(axis=0)),
    )


def peer_bootstrap(runs: int) -> Timed:
    import chainladder

    triangle = chainladder.load_sample("genins")

    def work():
        sample = chainladder.BootstrapODPSample(n_sims=runs, random_state=1)
        return chainladder.Chainladder().fit(sample.fit_transform(triangle)).ibnr_

    return timed(work, lambda ibnr: _moments(np.nansum(ibnr.values, axis=(1, 2, 3))), runs=3)
