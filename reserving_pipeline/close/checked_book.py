"""A project's book and its checks in one call, and the whole suite of a triangle book."""

from datetime import date

from reserving_pipeline.book.book import Book
from reserving_pipeline.book.project import Project
from reserving_pipeline.close.first_factor import FIRST_FACTOR
from reserving_pipeline.ingest.intake import read_intake
from reserving_pipeline.ingest.triangle_intake import TriangleIntake, take_in_triangles
from reserving_pipeline.ingest.triangle_sources import read_triangle_source
from reserving_pipeline.quality.suites import CheckedData, check_book
from reserving_pipeline.quality.triangles import CHECKS, check_triangles


def check_triangle_book(intake: TriangleIntake, project: Project) -> CheckedData:
    return check_triangles(intake, project, [*CHECKS, FIRST_FACTOR])


def read_and_check(project: Project, as_of: date) -> tuple[Book, CheckedData]:
    if project.triangles:
        source = read_triangle_source(project.triangles, project.book.year_end_month)
        given = take_in_triangles(project, source, as_of)
        return given.book, check_triangle_book(given, project)
    intake = read_intake(project, as_of)
    return intake.book, check_book(intake, project)
