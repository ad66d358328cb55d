"""The inputs that describe a programme, and reading treaties back from them."""

import json
from collections.abc import Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from shiny import Inputs, ui

from reserving_pipeline.book.errors import InputError
from reserving_pipeline.book.project import explain
from reserving_pipeline.book.settings.treaty import TERMS, TreatySettings
from reserving_pipeline.catastrophe.treaties import Programme

Settings = TypeVar("Settings", bound=BaseModel)

_NONE = "none"
_KINDS = {
    _NONE: "(no treaty)",
    **{str(kind): kind.replace("_", " ").capitalize() for kind in TERMS},
}
_NUMBERS = {
    "attachment": "Attachment",
    "limit": "Limit (blank: unlimited)",
    "retention": "Retention",
    "lines": "Lines",
    "share": "Share (0 to 1)",
    "reinstatements": "Reinstatements (blank: all)",
    "reinstatement_rate": "Their rate (1: 100%)",
    "aggregate_deductible": "Annual deductible",
    "aggregate_limit": "Annual limit",
}
_SPARE_SLOTS = 3


def slot_count(programme: Programme) -> int:
    return len(programme) + _SPARE_SLOTS


def programme_inputs(prefix: str, programme: Programme) -> list[ui.Tag]:
    return [
        _treaty_inputs(
            f"{prefix}{slot + 1}", slot, programme[slot] if slot < len(programme) else None
        )
        for slot in range(slot_count(programme))
    ]


def read_programme(inputs: Inputs, prefix: str, slots: int) -> list[TreatySettings]:
    treaties = []
    for slot in range(1, slots + 1):
        kind = inputs[f"{prefix}{slot}_kind"]()
        if kind == _NONE:
            continue
        terms = {key: inputs[f"{prefix}{slot}_{key}"]() for key in TERMS[kind]}
        name = inputs[f"{prefix}{slot}_name"]().strip() or f"treaty {slot}"
        given = {key: value for key, value in terms.items() if value is not None}
        treaties.append(validated(TreatySettings, {"name": name, "kind": kind, **given}))
    return treaties


def validated(schema: type[Settings], values: Mapping[str, Any]) -> Settings:
    """The project file's own rules and messages apply to what is typed."""
    try:
        return schema.model_validate(values)
    except ValidationError as error:
        lines = explain(error, schema, "").splitlines()
        causes = [line.removeprefix(", ").removeprefix("top level: ") for line in lines]
        raise InputError(" ".join(causes)) from error


def as_toml(programme: Programme) -> str:
    """The programme as it would stand in the project file."""
    tables = [
        "[[treaties]]\n"
        + "".join(
            f"{key} = {json.dumps(_whole(value), ensure_ascii=False)}\n"
            for key, value in treaty.model_dump(exclude_defaults=True).items()
        )
        for treaty in programme
    ]
    return "\n".join(tables)


def _whole(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _treaty_inputs(slot_id: str, slot: int, treaty: TreatySettings | None) -> ui.Tag:
    values = treaty.model_dump(exclude_defaults=True) if treaty else {}

    def when_used(key: str, field: ui.Tag) -> ui.Tag:
        kinds = [kind for kind, terms in TERMS.items() if key in (*terms, "name")]
        return ui.panel_conditional(f"{json.dumps(kinds)}.includes(input.{slot_id}_kind)", field)

    fields = {
        "name": ui.input_text(f"{slot_id}_name", "Name", values.get("name", f"treaty {slot + 1}")),
        **{
            key: ui.input_numeric(f"{slot_id}_{key}", label, _whole(values.get(key)))
            for key, label in _NUMBERS.items()
        },
        "per": ui.input_select(
            f"{slot_id}_per", "Per", ["event", "risk"], selected=values.get("per")
        ),
        "stacked": ui.input_checkbox(
            f"{slot_id}_stacked", "Stacked layer", values.get("stacked", False)
        ),
    }
    kind = ui.input_select(
        f"{slot_id}_kind", f"Treaty {slot + 1}", _KINDS, selected=values.get("kind", _NONE)
    )
    return ui.div(kind, *(when_used(key, field) for key, field in fields.items()), class_="fields")
