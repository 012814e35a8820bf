"""Explains whatever an ID stands for."""

from closebook_pipelines.explain.explanation import Books, Explanation
from closebook_pipelines.explain.records import explain_record
from closebook_pipelines.explain.subjects import Subject
from closebook_pipelines.explain.totals import explain_total


def explain_subject(books: Books, subject: Subject) -> Explanation:
    return explain_record(books, subject) if subject.record_of else explain_total(books, subject)
