"""What every table of the project file shares."""

import os
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, ValidationInfo


class Section(BaseModel):
    """A table of the project file. Unknown keys are errors."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


def _beside_project(path: Path, info: ValidationInfo) -> Path:
    folder: Path = (info.context or {}).get("folder", Path())
    if "\\" in str(path) and not os.path.lexists(folder / path):
        # A project written on Windows also runs elsewhere.
        path = Path(str(path).replace("\\", "/"))
    return folder / path.expanduser()


def as_list(value: Any) -> Any:
    """One value may stand for a list of one."""
    return value if isinstance(value, list | tuple) else [value]


def _as_text(value: Any) -> Any:
    return str(value) if type(value) in (int, float) else value


# Every setting of this type counts as an input: it is hashed, watched and sealed.
InputPath = Annotated[Path, AfterValidator(_beside_project)]
Names = Annotated[list[str], BeforeValidator(as_list)]
# A category or a label, which TOML lets users write as a number.
Text = Annotated[str, BeforeValidator(_as_text)]
