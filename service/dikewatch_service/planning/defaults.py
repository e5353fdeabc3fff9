"""The default catalogue by kind. Every cost and size here is an assumption, and is shown as one."""

from dataclasses import dataclass, field
from typing import Any

from dikewatch_service.district.schema.planning import MeasureSection

# Offered wherever a chain has no other measure that mends damage.
RESTORE, RESTORE_COST = "restore", 50_000.0


@dataclass(frozen=True, kw_only=True)
class Defaults:
    measures: dict[str, MeasureSection] = field(default_factory=dict)
    # Taken for a structure without length_m.
    length_m: float | None = None
    repair_worthy: str | None = None


def _add(**amounts: float) -> dict[str, Any]:
    return {name: {"add": amount} for name, amount in amounts.items()}


def _times(**factors: float) -> dict[str, Any]:
    return {name: {"factor": factor} for name, factor in factors.items()}


# A tenth slower: currents are taken to follow the speed, and waves and drawdown its square.
_SLOWER = _times(ship_speed_m_s=0.9, return_current_m_s=0.9) | _times(
    stern_wave_m=0.81, secondary_wave_m=0.81, bow_drawdown_m=0.81, stern_drawdown_m=0.81
)
_CREST, _BERM = _add(crest_m=0.5), _add(cover_thickness_m=1.0, landside_slope=1.0)
# The foreland counts only where no seepage length is stated, so the path grows once either way.
_WALL = _add(seepage_length_m=20.0, foreland_m=20.0)

DEFAULTS: dict[str, Defaults] = {
    "revetment": Defaults(
        length_m=100,
        repair_worthy="S2.1",
        measures={
            "top_up_stone": MeasureSection(
                cost=3_000, cost_per_m={"S1": 60, "S2.1": 150}, state_after="S0", up_to_state="S2.1"
            ),
            "rebuild_armour": MeasureSection(
                cost=10_000, cost_per_m={"S2.2": 600, "S3": 1_000, "S4": 1_500}, state_after="S0"
            ),
            "heavier_armour": MeasureSection(
                cost=10_000,
                cost_per_m={"S2.2": 900, "S3": 1_300, "S4": 1_800},
                state_after="S0",
                changes=_times(stone_d50_m=1.3, armour_thickness_m=1.3),
            ),
            "restrict_ship_speed": MeasureSection(cost=5_000, cost_per_m=400, changes=_SLOWER),
        },
    ),
    "dike": Defaults(
        length_m=400,
        repair_worthy="4",
        measures={
            "repair_damage": MeasureSection(cost=10_000, cost_per_m={"3": 100, "4": 250, "5": 500}, state_after="1"),
            "raise_crest": MeasureSection(cost=30_000, cost_per_m=500, changes=_CREST),
            "berm": MeasureSection(cost=30_000, cost_per_m=600, changes=_BERM),
            "cut_off_wall": MeasureSection(cost=50_000, cost_per_m=1_200, changes=_WALL),
            "reinforce": MeasureSection(cost=80_000, cost_per_m=2_400, state_after="1", changes=_CREST | _BERM | _WALL),
            "toe_drain": MeasureSection(cost=20_000, cost_per_m=250, changes=_times(phreatic_response=0.7)),
        },
    ),
    "dam": Defaults(
        length_m=200,
        repair_worthy="3",
        measures={
            "repair_damage": MeasureSection(
                cost=30_000, cost_per_m={"3": 400, "4": 1_000, "5": 2_000}, state_after="1"
            ),
            "raise_crest": MeasureSection(cost=100_000, cost_per_m=1_500, changes=_CREST),
            "toe_filter": MeasureSection(
                cost=50_000, cost_per_m=1_500, changes=_times(unfiltered_exit_probability=0.1)
            ),
            "flatten_slope": MeasureSection(cost=100_000, cost_per_m=3_000, changes=_add(downstream_slope=0.5)),
        },
    ),
    "concrete": Defaults(
        repair_worthy="3",
        measures={
            "repair_concrete": MeasureSection(cost={"2": 30_000, "3": 80_000, "4": 200_000}, state_after="1"),
            "strengthen": MeasureSection(
                cost=400_000, state_after="1", changes=_times(bending_model=1.3, shear_model=1.3)
            ),
        },
    ),
}
