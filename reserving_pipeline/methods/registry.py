"""Every triangle method, by the name under which it is booked. A new one is a module and a line."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from reserving_pipeline.book.settings.book import MEASURES
from reserving_pipeline.methods.berquist_sherman import (
    incurred_berquist_sherman,
    paid_berquist_sherman,
)
from reserving_pipeline.methods.blend import BLEND, blend
from reserving_pipeline.methods.cape_cod import cape_cod
from reserving_pipeline.methods.case_development import case_development
from reserving_pipeline.methods.chain_ladder import chain_ladder
from reserving_pipeline.methods.clark import clark
from reserving_pipeline.methods.estimate import Estimate, Inputs
from reserving_pipeline.methods.expected_loss import benktander, bornhuetter_ferguson, expected_loss
from reserving_pipeline.methods.frequency_severity import frequency_severity
from reserving_pipeline.methods.glm import glm
from reserving_pipeline.methods.inflation import inflation_adjusted
from reserving_pipeline.methods.munich import munich


@dataclass(frozen=True)
class Method:
    """`assumes`: the keys of a selection that it reads, which may differ from cell to cell."""

    title: str
    estimate: Callable[[Inputs], Estimate]
    assumes: tuple[str, ...] = ()


def _on_each_measure(
    name: str, title: str, estimate: Callable[..., Estimate], assumes: tuple[str, ...] = ()
) -> dict[str, Method]:
    return {
        f"{measure}_{name}": Method(
            f"{title} on {measure}", partial(estimate, measure=measure), assumes
        )
        for measure in MEASURES
    }


_EXPOSURE = ("exposure", "premium_index")
_EXPECTED_LOSS = (*_EXPOSURE, "loss_ratio")

METHODS: dict[str, Method] = {
    **_on_each_measure("chain_ladder", "Chain ladder", chain_ladder),
    **_on_each_measure(
        "bornhuetter_ferguson", "Bornhuetter-Ferguson", bornhuetter_ferguson, _EXPECTED_LOSS
    ),
    **_on_each_measure("benktander", "Benktander", benktander, (*_EXPECTED_LOSS, "iterations")),
    **_on_each_measure("cape_cod", "Cape Cod", cape_cod, (*_EXPOSURE, "trend", "decay")),
    "expected_loss": Method("Expected loss", expected_loss, _EXPECTED_LOSS),
    "case_development": Method("Case development", case_development),
    **_on_each_measure("munich", "Munich chain ladder", munich),
    "paid_clark": Method("Clark's growth curve on paid", clark),
    "paid_glm": Method("Poisson GLM with a calendar trend on paid", glm),
    "paid_berquist_sherman": Method("Berquist-Sherman on paid", paid_berquist_sherman),
    "incurred_berquist_sherman": Method(
        "Berquist-Sherman on incurred", incurred_berquist_sherman, ("inflation",)
    ),
    "frequency_severity": Method("Frequency and severity", frequency_severity),
    "paid_inflation_adjusted": Method(
        "Inflation-adjusted chain ladder on paid",
        inflation_adjusted,
        ("inflation", "future_inflation"),
    ),
    BLEND: Method("Blend of methods", blend),
}
