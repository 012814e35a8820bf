"""Explains whatever an ID stands for."""

from pipelines.explain.explanation import Books, Explanation
from pipelines.explain.records import explain_record
from pipelines.explain.subjects import Subject
from pipelines.explain.totals import explain_total


def explain_subject(books: Books, subject: Subject) -> Explanation:
    return explain_record(books, subject) if subject.record_of else explain_total(books, subject)
