"""The base of every part of a result."""

from pydantic import BaseModel, ConfigDict


class Figures(BaseModel):
    """A part of a result. NaN or infinity in one is a bug, and is caught here."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        use_attribute_docstrings=True,
        validate_by_name=True,
        defer_build=True,
    )
