"""The likelihood of a panel under a hidden Markov model, with its exact gradient.

The model is that of the R package msm (Jackson 2011). The gradient runs the forward filter
backwards, so that its cost does not grow with the number of parameters.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import sparse

from dikewatch_models.arrays import FloatArray, IntArray, floats
from dikewatch_models.deterioration.chain import generator
from dikewatch_models.deterioration.exponential import pulled_back, transition_matrices
from dikewatch_models.deterioration.panel import MOST_MISREAD, Form, Panel

_TINY = 1e-100
# No rate times its span goes beyond this, wherever the search strays.
_LOG_LARGEST_EXPONENT = 16.0
# Many different spans are interpolated, cubically, on a grid with this step in log time. The error is about 1e-9.
_GRID = 0.01
_BLOCK_MATRICES = 10_000  # worked on at once, so that they stay in the processor's cache


@dataclass(frozen=True, kw_only=True, eq=False)
class _Forward:
    """By row in the order of work, and hypothesis: the states before and after the span, and the report's chance."""

    moves: FloatArray
    seen: FloatArray
    before: FloatArray
    predicted: FloatArray
    chance: FloatArray


class Likelihood:
    """Rows that have the same span and covariates share a matrix."""

    def __init__(self, panel: Panel, form: Form) -> None:
        self.panel, self.form = panel, form
        rows = panel.rows
        each = np.broadcast_arrays(rows.span[:, None], rows.exact[:, None], rows.exposure)
        cases = np.concatenate([np.stack(each, axis=-1), rows.covariates], axis=-1)
        cases, spread = _shared(cases.reshape(-1, cases.shape[-1]))
        step = max(max(_BLOCK_MATRICES, 2 * len(cases)) // panel.weights.shape[1], 1)
        edges = [*np.unique(np.searchsorted(rows.structure, rows.structure[::step])).tolist(), len(rows.structure)]
        self._blocks = [_Block(panel, slice(*pair), spread) for pair in pairwise(edges)]
        self._span, self._exact, self._exposure = cases[:, 0], cases[:, 1] > 0, cases[:, 2]
        self._covariates = cases[:, [3 + column for column, _ in form.effects]]
        places = np.arange(len(form.steps))
        self._acts = floats([np.isin(places, steps) for _, steps in form.effects]).reshape(
            len(form.effects), len(places)
        )
        self._units = floats([generator(form.size, [(*step, 1.0)]).ravel() for step in (*form.steps, (0, 1))])

    def __call__(self, parameters: FloatArray) -> tuple[float, FloatArray]:
        """Return the log likelihood and its gradient."""
        form = self.form
        rates, generators = self._rates(parameters)
        exponents = generators * self._span[:, None, None]
        matrices = transition_matrices(exponents)
        ends = self._ends(generators, matrices)
        reports, confusion = self._reports(parameters), form.confusion(parameters)
        total, in_moves, in_reports = 0.0, np.zeros(ends.shape), np.zeros(reports.shape)
        for block in self._blocks:
            own, in_own_moves, in_own_reports = block.slopes(ends, reports @ confusion.T)
            total, in_moves, in_reports = total + own, in_moves + in_own_moves, in_reports + in_own_reports

        exact, between = self._exact, 1 - np.eye(form.size)
        in_flows = matrices[exact].transpose(0, 2, 1) @ in_moves[exact] * between
        in_moves[exact] = in_moves[exact] @ (generators[exact] * between).transpose(0, 2, 1)
        in_generators = pulled_back(exponents, in_moves) * self._span[:, None, None]
        in_generators[exact] += in_flows
        in_log_rates = in_generators.reshape(len(rates), -1) @ self._units.T * rates
        gradient = [*in_log_rates[:, :-1].sum(axis=0), *(in_log_rates[:, :-1] @ self._acts.T * self._covariates).sum(0)]
        if form.visible_share is None:
            gradient.append(in_log_rates[:, -1].sum() * (1 - form.share(parameters)))
        if form.learns_misread:
            chance, slopes = form.misread(parameters), self.panel.report_slopes @ confusion.T
            gradient.append(np.vdot(in_reports, slopes) * chance * (1 - chance / MOST_MISREAD))
        if form.misreadings:
            in_logs = in_reports.T @ reports * confusion
            in_odds = in_logs - confusion * in_logs.sum(axis=1, keepdims=True)
            gradient += [in_odds[step] for step in form.misreadings]
        return total, floats(gradient)

    def forecasts(self, parameters: FloatArray) -> FloatArray:
        """Return the state probabilities at the end of each row, given only the rows before it."""
        _, generators = self._rates(parameters)
        ends = self._ends(generators, transition_matrices(generators * self._span[:, None, None]))
        seen = self._reports(parameters) @ self.form.confusion(parameters).T
        return np.concatenate([block.forecasts(ends, seen) for block in self._blocks])

    def _reports(self, parameters: FloatArray) -> FloatArray:
        return self.panel.reports + self.form.misread(parameters) * self.panel.report_slopes

    def _rates(self, parameters: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return, for each case, the rates of the steps and then of visible displacement, and the generator."""
        form, count = self.form, len(self.form.steps)
        logs = parameters[:count] + self._covariates * parameters[count : form.share_place] @ self._acts
        logs = np.minimum(logs, _LOG_LARGEST_EXPONENT - np.log(self._span + 1e-9)[:, None])
        rates = np.column_stack([np.exp(logs), form.share(parameters) * self._exposure])
        return rates, (rates @ self._units).reshape(-1, form.size, form.size)

    def _ends(self, generators: FloatArray, matrices: FloatArray) -> FloatArray:
        """An exactly dated state is entered, at the end of the span, from any other."""
        ends, exact = matrices.copy(), self._exact
        ends[exact] = matrices[exact] @ (generators[exact] * (1 - np.eye(self.form.size)))
        return ends


class _Block:
    """The rows of some structures, whose histories advance together."""

    def __init__(self, panel: Panel, places: slice, spread: "sparse.csr_array[np.float64]") -> None:
        start, structure = panel.rows.start[places], panel.rows.structure[places]
        begins = np.flatnonzero(start >= 0)
        run = np.cumsum(start >= 0) - 1
        depth, length = np.arange(len(run)) - begins[run], np.diff(begins, append=len(run))[run]
        # The longest runs first, so that those still going on at any depth are the first of the depth before.
        self._order = order = np.lexsort((run, -length, depth))
        edges = np.append(0, np.cumsum(np.bincount(depth))).tolist()
        self._levels = [slice(*pair) for pair in pairwise(edges)]
        self._first = panel.starts[start[order[self._levels[0]]]][:, None]
        structures, self._structure = np.unique(structure[order], return_inverse=True)
        self._by_structure = _gathering(self._structure, len(structures)).T.tocsr()
        self._report = panel.rows.report[places][order]
        self._by_report = _gathering(self._report, len(panel.reports)).T.tocsr()
        hypotheses = panel.weights.shape[1]
        self._spread = spread[((places.start + order[:, None]) * hypotheses + np.arange(hypotheses)).ravel()]
        with np.errstate(divide="ignore"):
            self._log_weights = np.log(panel.weights[structures])

    def slopes(self, ends: FloatArray, seen: FloatArray) -> tuple[float, FloatArray, FloatArray]:
        """Return the log likelihood, and its slopes in each case's matrix and each kind of report's likelihood."""
        forward, size = self._forward(ends, seen), ends.shape[-1]
        joint = self._log_weights + self._by_structure @ np.log(forward.chance)
        largest = joint.max(axis=1, keepdims=True)
        total = largest + np.log(np.exp(joint - largest).sum(axis=1, keepdims=True))
        later = np.repeat(np.exp(joint - total)[self._structure][..., None], size, axis=-1)
        following = later[:0]
        for level in reversed(self._levels):
            later[level][: len(following)] = following
            later[level] /= forward.chance[level, :, None]
            following = np.einsum("rkij,rkj->rki", forward.moves[level], later[level] * forward.seen[level])
        in_moves = np.einsum("rki,rkj->rkij", forward.before, later * forward.seen, out=forward.moves)
        in_cases = np.asarray(self._spread.T @ in_moves.reshape(-1, size**2)).reshape(-1, size, size)
        return float(total.sum()), in_cases, self._by_report @ np.einsum("rks,rks->rs", later, forward.predicted)

    def forecasts(self, ends: FloatArray, seen: FloatArray) -> FloatArray:
        forward, back = self._forward(ends, seen), np.argsort(self._order)
        logs, structure = np.log(forward.chance[back]), self._structure[back]
        earlier = np.cumsum(logs, axis=0) - logs
        joint = self._log_weights[structure] + earlier - earlier[np.searchsorted(structure, structure)]
        states = np.einsum("rk,rks->rs", np.exp(joint - joint.max(axis=1, keepdims=True)), forward.predicted[back])
        return floats((states + _TINY) / (states + _TINY).sum(axis=1, keepdims=True))

    def _forward(self, ends: FloatArray, seen: FloatArray) -> _Forward:
        size = ends.shape[-1]
        shape = (len(self._report), self._log_weights.shape[1], size)
        moves = np.asarray(self._spread @ ends.reshape(len(ends), -1)).reshape(*shape, size)
        seen = seen[self._report][:, None]
        before, predicted, chance = np.empty(shape), np.empty(shape), np.empty(shape[:2])
        belief = self._first
        for level in self._levels:
            before[level] = belief[: level.stop - level.start]
            predicted[level] = np.maximum(np.einsum("rki,rkij->rkj", before[level], moves[level]), _TINY)
            chance[level] = np.einsum("rkj,rj->rk", predicted[level], seen[level, 0])
            belief = predicted[level] * seen[level] / chance[level, :, None]
        return _Forward(moves=moves, seen=seen, before=before, predicted=predicted, chance=chance)


def _gathering(places: IntArray, count: int) -> "sparse.csr_array[np.float64]":
    """Return the matrix that picks these rows out of so many."""
    return sparse.csr_array((np.ones(len(places)), places, np.arange(len(places) + 1)), shape=(len(places), count))


def _distinct(cases: FloatArray) -> tuple[FloatArray, "sparse.csr_array[np.float64]"]:
    order = np.lexsort(cases.T[::-1])
    ordered = cases[order]
    new = np.append(True, (ordered[1:] != ordered[:-1]).any(axis=1))
    places = np.empty(len(cases), np.intp)
    places[order] = np.cumsum(new) - 1
    return ordered[new], _gathering(places, int(new.sum()))


def _shared(cases: FloatArray) -> tuple[FloatArray, "sparse.csr_array[np.float64]"]:
    """Return the few cases whose matrices are computed, and the weights that give all matrices from theirs."""
    cases, spread = _distinct(cases)
    position = np.log(np.maximum(cases[:, 0], 1e-300)) / _GRID
    offsets, x = np.arange(-1, 3), position % 1
    around = np.repeat(cases, 4, axis=0)
    around[:, 0] = np.exp((np.floor(position)[:, None] + offsets) * _GRID).ravel()
    nodes, picks = _distinct(around)
    if 3 * len(nodes) > len(cases):
        return cases, spread
    lagrange = [np.prod([(x - other) / (own - other) for other in offsets if other != own], axis=0) for own in offsets]
    layout = (np.transpose(lagrange).ravel(), picks.indices, 4 * np.arange(len(cases) + 1))
    return nodes, sparse.csr_array(spread @ sparse.csr_array(layout, shape=(len(cases), len(nodes))))
