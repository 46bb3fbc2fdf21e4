"""The ranges in which a receiver file may set a stage's keys."""

from typing import Annotated

from msgspec import Meta

WindowS = Annotated[float, Meta(ge=0.002, le=10)]
WidthHz = Annotated[float, Meta(ge=1, le=200)]
Share = Annotated[float, Meta(ge=0, le=1)]
Factor = Annotated[float, Meta(gt=0, le=100)]
