"""Technical provisions and S.19.01."""

from reserving_pipeline.close.provisions import Provisions
from reserving_pipeline.reports.chapter import Chapter


def provisions_chapter(provisions: Provisions) -> Chapter:
    return Chapter()
