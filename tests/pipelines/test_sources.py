"""Extracts from real databases, and from an S3 server on loopback."""

import gzip
import os
import socket
import sqlite3
from contextlib import closing
from datetime import date
from decimal import Decimal

import pytest
import sqlalchemy as sa

from closebook_pipelines.sources import databases
from closebook_pipelines.store.book import Book

PASSWORD = "hunter2-secret"
PAYMENTS = [
    ("C1", "G1", "2026-08-03", "2026-08-20", 120),
    ("C2", "G1", "2026-08-11", "2026-09-02", 80.0),
    ("C3", "G1", "2026-09-07", "2026-09-15", 95.25),
    ("C4", "G1", "2026-09-08", "2026-10-15", 999),
]
IBNR = Decimal("63.50")  # 95.25 x 80 / 120
BASIS = """
[ibnr.dental]
method = "chain_ladder"
[extracts.claim_payments]
constants = {{ benefit = "dental" }}
{}
"""
QUERY = BASIS.replace("{}", 'connection_env = "WAREHOUSE"\nquery = """{}"""')
HEADER = "claim_id,group_id,incurred_date,paid_date,amount\n"
needs_postgresql = pytest.mark.skipif(
    "CLOSEBOOK_TEST_POSTGRES" not in os.environ, reason="Needs the PostgreSQL that .ci/run starts."
)


@pytest.fixture
def warehouse(tmp_path, monkeypatch):
    path = tmp_path / "warehouse.db"
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("create table paid (claim_id, group_id, incurred_date, paid_date, amount)")
        database.executemany("insert into paid values (?, ?, ?, ?, ?)", PAYMENTS)
    monkeypatch.setenv("WAREHOUSE", f"sqlite:///{path}")
    return path


@pytest.fixture
def closed_port():
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        yield reserved.getsockname()[1]


@pytest.fixture(scope="module")
def s3_server():
    from moto.server import ThreadedMotoServer

    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    yield f"http://127.0.0.1:{server.get_host_and_port()[1]}"
    server.stop()


@pytest.fixture
def put(s3_server, monkeypatch):
    import boto3

    for name in [name for name in os.environ if name.startswith("AWS_") or name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    settings = {"ENDPOINT_URL": s3_server, "ACCESS_KEY_ID": "reader", "SECRET_ACCESS_KEY": PASSWORD}
    for name, value in (settings | {"DEFAULT_REGION": "us-east-1", "EC2_METADATA_DISABLED": "true"}).items():
        monkeypatch.setenv(f"AWS_{name}", value)
    client = boto3.client("s3", endpoint_url=s3_server)
    client.create_bucket(Bucket="extracts")
    return lambda key, body: client.put_object(Bucket="extracts", Key=key, Body=body)


def as_csv(rows):
    return (HEADER + "".join(",".join(map(str, row)) + "\n" for row in rows)).encode()


def errors(book, basis):
    return book.write(basis=basis).review().findings.filter(severity="error")


def holds_password(folder):
    return [path for path in folder.rglob("*") if path.is_file() and PASSWORD.encode() in path.read_bytes()]


def test_a_query_and_an_object_feed_one_extract_and_replay_with_neither(
    book, warehouse, put, closebook, monkeypatch
):
    put("2026Q3/acme_1.csv.gz", gzip.compress(as_csv(PAYMENTS[:1])))
    put("2026Q3/other.csv", as_csv(PAYMENTS))
    put("2026Q2/acme_1.csv", as_csv(PAYMENTS))
    sources = """
connection_env = "WAREHOUSE"
sources.acme.files = "s3://extracts/{close}/acme_*"
[extracts.claim_payments.sources.own]
columns = { amount = "Paid" }
query = '''
select claim_id, group_id, incurred_date, paid_date, amount as Paid from paid  -- note :this
where paid_date between :quarter_start and :valuation_date and claim_id not in ('C1', ' :none')'''
"""
    run = book.write(basis=BASIS.format(sources)).run()
    assert run.table("balance_sheet")["statement"].sum() == IBNR
    assert sorted(run.table("claim_payments").select("claim_id", "source_file", "source_row").rows()) == [
        ("C1", "s3://extracts/2026Q3/acme_1.csv.gz", 2),
        ("C2", "query:claim_payments.own", 1),
        ("C3", "query:claim_payments.own", 2),
    ]
    origin = run.manifest["inputs"]["query:claim_payments.own"]
    assert origin["parameters"] == {"quarter_start": "2026-07-01", "valuation_date": "2026-09-30"}
    assert origin["database"].endswith("warehouse.db")
    assert holds_password(book.root) == []

    warehouse.unlink()
    put("2026Q3/acme_2.csv", as_csv(PAYMENTS[1:]))
    monkeypatch.delenv("WAREHOUSE")
    assert closebook("sign", book.root, "2026Q3", "--by", "Actuary").status == 0
    assert closebook("verify", book.root, "2026Q3", "--replay").status == 0


def test_a_bad_cell_from_a_query_is_named_by_row_and_column(book, warehouse):
    sql = "select claim_id, group_id, incurred_date, paid_date, iif(claim_id = 'C2', 'TBC', amount) amount from paid"
    assert errors(book, QUERY.format(sql)).select("check", "file", "row", "column").rows() == [
        ("wrong_type", "query:claim_payments", 2, "amount")
    ]


@pytest.mark.parametrize(
    ("sql", "cause"),
    [
        ("select * from paid where paid_date <= :previous_valuation_date", "returned no rows"),
        ("select * from payed", "no such table: payed"),
        ("select * from paid where paid_date < :valuation_dt", "Did you mean valuation_date?"),
        ("select *, amount from paid", "two columns called amount"),
        ("delete from paid returning *", "readonly"),
    ],
)
def test_a_query_that_fails_stops_the_close_with_its_cause(book, warehouse, sql, cause):
    before = warehouse.read_bytes()
    [(file, message)] = errors(book, QUERY.format(sql)).select("file", "message").rows()
    assert (file, cause in message, warehouse.read_bytes()) == ("query:claim_payments", True, before), message


def test_a_source_may_be_declared_empty(book, warehouse):
    assert errors(
        book, QUERY.format("select * from paid where :close = '2020Q1'") + "may_be_empty = true"
    ).is_empty()


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ("", "WAREHOUSE is not set"),
        ("sqlite:///{folder}/none.db", "which is not a file"),
        ("postgres://reader:{password}@127.0.0.1:{port}/claims", "Connection refused"),
        ("postgresql://reader@127.0.0.1:{port}/claims?password={password}&{password}=1", "***"),
        ("postgresql://reader:x@{password}@127.0.0.1:{port}/claims", "write @ as %40"),
        ("host=127.0.0.1 password={password}", "does not hold a database URL"),
        ("nodb://reader:{password}@127.0.0.1:{port}/claims", "no driver for nodb"),
    ],
)
def test_a_database_that_is_not_there_is_named_without_its_password(
    book, monkeypatch, closed_port, url, cause
):
    monkeypatch.setenv("WAREHOUSE", url.format(password=PASSWORD, port=closed_port, folder=book.root))
    [message] = errors(book, QUERY.format("select 1"))["message"]
    assert cause in message and PASSWORD not in message
    assert not (book.root / "none.db").exists()


@pytest.mark.parametrize(
    ("lines", "remedy"),
    [
        (
            f'query = "select 1"\nconnection_env = "postgresql://a:{PASSWORD}@127.0.0.1/b"',
            "name of an environment",
        ),
        (f'files = "s3://key:{PASSWORD}@extracts/a.csv"', "Keep credentials out"),
        ('files = "s3://extracts/*/a.csv"', "Name one folder"),
        ('files = "ftp://127.0.0.1/a.csv"', "starts with one of s3://"),
        ('sources.own.query = "select 1"', "needs connection_env"),
        ('query = "select 1"\nconnection_env = "A"\nfiles = "a.csv"', "both query and files"),
    ],
)
def test_settings_that_cannot_work_are_refused_without_being_repeated(book, closebook, lines, remedy):
    printed = closebook("check", book.write(basis=BASIS.format(lines)).root, "2026Q3")
    assert printed.status == 1 and remedy in printed.err and PASSWORD not in printed.err


def test_an_object_store_that_is_down_or_empty_stops_the_close(book, put, monkeypatch, closed_port):
    def said(address):
        [message] = errors(book, BASIS.format(f'files = "s3://{address}"'))["message"]
        assert PASSWORD not in message
        return message

    put("empty/paid.csv", as_csv([]))
    assert "returned no rows" in said("extracts/empty/*.csv")
    assert "No file matches" in said("extracts/nothing/*.csv")
    assert "NoSuchBucket" in said("misspelt/paid.csv")
    monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{closed_port}")
    assert "Connection refused" in said("extracts/paid.csv")


@needs_postgresql
def test_many_batches_from_postgresql_keep_their_cents_nulls_and_days(book, monkeypatch):
    monkeypatch.setattr(databases, "_BATCH_ROWS", 500)
    monkeypatch.setenv("WAREHOUSE", os.environ["CLOSEBOOK_TEST_POSTGRES"])
    sql = """
    select n as claim_id, 'G1' as group_id, :quarter_start::date as incurred_date, :valuation_date as paid_date,
        case when n > 9990 then :valuation_date::timestamptz + interval '23 hours' end as reported_date,
        case when n < 5000 then n::numeric(12) else (n / 100.0)::numeric(12, 2) end as amount
    from generate_series(1, 10000) n
    """
    review = book.write(basis=QUERY.format(sql)).review()
    rows = review.data.tables["claim_payments"]
    assert review.findings.filter(severity="error").is_empty()
    assert rows["amount"].sum() == sum(range(5000)) + Decimal(sum(range(5000, 10_001))) / 100
    assert (rows["reported_date"].null_count(), rows["claim_id"][-1]) == (9990, "10000")
    assert rows["reported_date"].drop_nulls().unique().to_list() == [date(2026, 9, 30)]


@needs_postgresql
def test_postgresql_is_only_read_and_its_password_reaches_no_record(book, monkeypatch, closebook):
    url = sa.make_url(os.environ["CLOSEBOOK_TEST_POSTGRES"]).set(
        password=PASSWORD
    )  # the server asks for none
    monkeypatch.setenv("WAREHOUSE", url.render_as_string(hide_password=False))
    book.write(basis=QUERY.format("select * from pg_class for update"))
    failed = closebook("run", book.root, "2026Q3")
    assert failed.status == 1 and "read-only transaction" in failed.err
    assert PASSWORD not in failed.err and holds_password(book.root) == []
    assert Book.open(book.root).result("2026Q3") is None
