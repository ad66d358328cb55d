"""Every model of the close, by name. A new one is a module and a line here."""

from collections.abc import Sequence

from reserving_pipeline.book.errors import InputError, suggestion
from reserving_pipeline.models.base import Model
from reserving_pipeline.models.baselines import learn_incumbent, learn_single
from reserving_pipeline.models.segmented import segmented

SINGLE, INCUMBENT = "single", "incumbent"

MODELS: dict[str, Model] = {
    SINGLE: segmented(learn_single),
    INCUMBENT: segmented(learn_incumbent),
}


def chosen_models(challengers: Sequence[str] | None) -> list[str]:
    """The baselines and the named challengers, or all of them, in the registry's order."""
    if challengers is None:
        return list(MODELS)
    for name in challengers:
        if name not in MODELS:
            raise InputError(f'There is no model "{name}". {suggestion(name, MODELS)}')
    return [name for name in MODELS if name in (SINGLE, INCUMBENT, *challengers)]
