"""The settings of the plan, and the catalogue of measures."""

from typing import Annotated

from pydantic import Discriminator, Field, Strict, Tag, model_validator

from dikewatch_service.district.schema.base import Number, Section, Variables

Money = Annotated[Number, Field(ge=0, le=1e13)]
Cost = Annotated[
    Annotated[Money, Tag("amount")] | Annotated[dict[str, Money], Tag("state")],
    Discriminator(lambda given: "state" if isinstance(given, dict) else "amount"),
]
Whole = Annotated[int, Strict()]


class PlanningSection(Section):
    budget_per_year: Money | None = None
    programme_years: Annotated[Whole, Field(ge=1, le=20)] = 5
    horizon_years: Annotated[Whole, Field(ge=1, le=200)] = 30
    discount_rate: Annotated[Number, Field(ge=0, le=0.3)] = 0.03
    unseen_damage_chance: Annotated[Number, Field(gt=0, le=1)] = 0.2
    # By chain: the first state that is worth a repair.
    repair_worthy: dict[str, str | int] = {}
    flood_return_years: Annotated[Number, Field(ge=1.1, le=10_000)] = 5
    extra_visit_days: Annotated[Number, Field(ge=0, le=365)] = 7

    @model_validator(mode="after")
    def _within_the_horizon(self) -> "PlanningSection":
        if self.programme_years > self.horizon_years:
            raise ValueError("programme_years must not exceed horizon_years")
        return self


class MeasureSection(Section):
    """Keys left out come from the kind's default measure of the same name."""

    offered: Annotated[bool, Strict()] = True
    # Ids of structures and designs; without them, every structure of the kind.
    only_for: list[str] | None = None
    # Each is one amount, or a table by damage state. The two are added.
    cost: Cost | None = None
    cost_per_m: Cost | None = None
    state_after: str | int | None = None
    up_to_state: str | int | None = None
    changes: Variables = {}
