"""The booked reserves, and the judgement in them."""

from reserving_pipeline.book.book import Book
from reserving_pipeline.close.booking import Booked
from reserving_pipeline.reports.chapter import Chapter
from reserving_pipeline.reports.page import Section, Table


def booked_chapter(book: Book, booked: Booked) -> Chapter:
    return Chapter(
        [Section("Booked reserves", [Table(booked.table)])], {"booked.csv": booked.table}
    )
