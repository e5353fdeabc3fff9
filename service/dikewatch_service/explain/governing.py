"""What governs a stored result, in sentences."""

from collections.abc import Mapping
from typing import Any

from dikewatch_service.assess.structure import FAILURE_STATE_BRANCH
from dikewatch_service.wording import STATUS_WORDS, in_words, one_in

_UNKNOWN = "{name} has no result: {problem}"
_RESULT = "{name}: {status}. Its failure probability is {pf} per year, or beta {beta:.2f}."
_TARGETS = "The signal value is beta {signal_beta:.2f} and the limit {limit_beta:.2f}."
_BOUND = "No sample failed, so this is an upper bound and nothing can be said to govern it."
_BRANCH = "The branch '{branch}' governs, and alone gives {pf} per year."
_NEXT_BRANCH = "Next comes the branch '{branch}', with {pf} per year."
_STATE = "The most likely damage state today is {state}, at {chance:.0f} %."
_BY_STATE = "The probability per year is {least} in state {best} and {most} in state {worst}."
_DRIVER = "The variable {variable} accounts for {share:.0f} % of the scatter."
_TODAY = "Given today's level of {level:.2f} m, the failure probability is {pf}."
_SHOWN, _LEAST_SHARE = 3, 0.05


def governing_sentences(view: Mapping[str, Any]) -> list[str]:
    """Return the sentences for what `structure_view` gives."""
    if view["status"] == "unknown":
        return [_UNKNOWN.format(name=view["name"], problem=view["problem"])]
    pf = one_in(view["pf_annual"], bound=view["is_upper_bound"])
    sentences = [
        _RESULT.format(name=view["name"], status=STATUS_WORDS[view["status"]], pf=pf, beta=view["beta"]),
        _TARGETS.format(**view["target"]),
    ]
    if view["is_upper_bound"]:
        sentences.append(_BOUND)
    else:
        branches = sorted(view.get("branches", {}).items(), key=lambda each: -each[1]["pf_annual"])
        sentences += [
            (_NEXT_BRANCH if place else _BRANCH).format(branch=in_words(name), pf=one_in(each["pf_annual"]))
            for place, (name, each) in enumerate(branches[:_SHOWN])
        ]
        # The drivers are those of the formulas, which say little where the damage chain governs.
        drivers = {} if view["governing_branch"] == FAILURE_STATE_BRANCH else view.get("drivers", {})
        sentences += [
            _DRIVER.format(variable=name, share=100 * alpha**2)
            for name, alpha in list(drivers.items())[:_SHOWN]
            if alpha**2 >= _LEAST_SHARE
        ]
    if states := view["state_probabilities"]:
        state = max(states, key=states.get)
        sentences.append(_STATE.format(state=state, chance=100 * states[state]))
    if len(set((by_state := view.get("pf_annual_by_state", {})).values())) > 1:
        best, worst = min(by_state, key=by_state.get), max(by_state, key=by_state.get)
        least, most = one_in(by_state[best]), one_in(by_state[worst])
        sentences.append(_BY_STATE.format(best=best, worst=worst, least=least, most=most))
    if view["pf_at_todays_level"] is not None and view.get("todays_level_m") is not None:
        sentences.append(_TODAY.format(level=view["todays_level_m"], pf=one_in(view["pf_at_todays_level"])))
    return sentences
