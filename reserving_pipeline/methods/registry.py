"""Every triangle method, by the name under which it is booked. A new one is a module and a line."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from reserving_pipeline.book.settings.book import MEASURES
from reserving_pipeline.methods.cape_cod import cape_cod
from reserving_pipeline.methods.chain_ladder import chain_ladder
from reserving_pipeline.methods.estimate import Estimate, Inputs
from reserving_pipeline.methods.expected_loss import benktander, bornhuetter_ferguson, expected_loss


@dataclass(frozen=True)
class Method:
    """`assumes`: it reads the exposure or the Assumptions, which may differ from cell to cell."""

    title: str
    estimate: Callable[[Inputs], Estimate]
    assumes: bool = False


def _on_each_measure(
    name: str, title: str, estimate: Callable[..., Estimate], assumes: bool = False
) -> dict[str, Method]:
    return {
        f"{measure}_{name}": Method(
            f"{title} on {measure}", partial(estimate, measure=measure), assumes
        )
        for measure in MEASURES
    }


METHODS: dict[str, Method] = {
    **_on_each_measure("chain_ladder", "Chain ladder", chain_ladder),
    **_on_each_measure("bornhuetter_ferguson", "Bornhuetter-Ferguson", bornhuetter_ferguson, True),
    **_on_each_measure("benktander", "Benktander", benktander, True),
    **_on_each_measure("cape_cod", "Cape Cod", cape_cod, True),
    "expected_loss": Method("Expected loss", expected_loss, assumes=True),
}
