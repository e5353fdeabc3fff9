"""What the failure of a structure would do."""

from typing import Annotated, Literal

from pydantic import Field, model_validator

from dikewatch_service.district.schema.base import Number, Positive, Section, Share


class FloodSection(Section):
    """The flood after a breach by some branches of the tree; without `branches`, by all that no other flood names."""

    branches: list[str] = []
    volume_m3: Positive | None = None
    head_m: Annotated[Positive, Field(le=400)] | None = None
    # Tables of places: flooded by the breach, and by the same load if the structure holds.
    places: str | None = None
    places_without_failure: str | None = None
    load_per_year: Share | None = None
    observed: bool = False
    evacuated_share: Share = 0.0

    @model_validator(mode="after")
    def _in_pairs(self) -> "FloodSection":
        for pair in (("volume_m3", "head_m"), ("places_without_failure", "load_per_year")):
            if sum(getattr(self, key) is None for key in pair) == 1:
                raise ValueError(f"give {' and '.join(pair)} together")
        if self.places is None and (self.volume_m3 is None or self.places_without_failure):
            raise ValueError("give places, or only volume_m3 and head_m")
        return self


class ConsequenceSection(Section):
    cost: Annotated[Number, Field(ge=0)] | None = None
    floods: dict[str, FloodSection] = {}
    tolerability: Literal["existing", "new"] = "existing"
