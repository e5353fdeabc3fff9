"""The engine beside OpenTURNS, in CPU time on one core, at equal error.

Usage: python benchmarks/engine.py [SECTIONS]. Reads its problems from $DIKEWATCH_REFERENCE.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import openturns as ot
from scipy import special

from dikewatch_models import Distribution, solve
from dikewatch_models.probability.joint import JointLaw
from dikewatch_models.reliability.engine import solve_all
from dikewatch_models.reliability.form import first_order
from dikewatch_models.reliability.formula import Formula
from dikewatch_models.reliability.problem import Problem, System
from dikewatch_models.reliability.space import Stack, Variant
from dikewatch_models.reliability.tree import parse_tree

REFERENCE = Path(os.environ.get("DIKEWATCH_REFERENCE", Path(__file__).parents[2] / "shared"))
PROBLEMS = {
    each["id"]: each for each in json.loads((REFERENCE / "reference/reliability-problems.json").read_text())["problems"]
}
SECTION = PROBLEMS["system-dike-section"]
TREE = "overflow or stability or (uplift and heave and sellmeijer)"
CUT_SETS = (["overflow"], ["stability"], ["uplift", "heave", "sellmeijer"])
PEER_SHARE = 10  # OpenTURNS does every tenth section; its time per section does not depend on their number


def timed(work):
    start = time.process_time()
    return work(), time.process_time() - start


def varied(problem, count):
    """Return each section's variables as (family, mean, std), with every mean moved by up to half a std."""
    rng = np.random.default_rng(1)
    return [
        {
            name: (each["dist"], each["mean"] + each["std"] * rng.uniform(-0.5, 0.5), each["std"])
            for name, each in problem["variables"].items()
        }
        for _ in range(count)
    ]


def our_law(section):
    return JointLaw({name: Distribution.from_moments(*each) for name, each in section.items()})


def peer_law(section):
    makers = {
        "normal": ot.Normal,
        "lognormal": lambda mean, std: ot.LogNormalMuSigma(mean, std).getDistribution(),
        "gumbel": lambda mean, std: ot.GumbelMuSigma(mean, std).getDistribution(),
        "uniform": lambda mean, std: ot.Uniform(mean - std * 3**0.5, mean + std * 3**0.5),
    }
    return ot.JointDistribution([makers[family](mean, std) for family, mean, std in section.values()])


def peer_function(names, formulas):
    function = ot.SymbolicFunction(list(names), [text.replace("**", "^") for text in formulas])
    if any("d70" in text for text in formulas):  # its symbolic gradient of Sellmeijer's rule is wrong
        function.setGradient(
            ot.NonCenteredFiniteDifferenceGradient(ot.BlendedStep([1e-7] * len(names), 1e-6), function.getEvaluation())
        )
    return function


def peer_design_point(function, transform, tolerance):
    margin, origin = ot.ComposedFunction(function, transform), [0.0] * function.getInputDimension()
    if function.getOutputDimension() == 1:
        solver = ot.AbdoRackwitz(ot.NearestPointProblem(margin, 0.0))
    else:
        names = [f"u{axis}" for axis in range(len(origin))]
        problem = ot.OptimizationProblem(ot.SymbolicFunction(names, ["+".join(f"{name}^2" for name in names)]))
        problem.setInequalityConstraint(margin)
        solver = ot.NLopt(problem, "LD_SLSQP")
    for setting in ("Absolute", "Relative", "Residual", "Constraint"):
        getattr(solver, f"setMaximum{setting}Error")(tolerance)
    solver.setCheckStatus(False)
    solver.setStartingPoint(origin)
    solver.run()
    return np.array(solver.getResult().getOptimalPoint())


def peer_system(section, cut_functions, events):
    """FORM per cut set, then sampling from a mixture around the design points until the error is 10 %."""
    transform = peer_law(section).getInverseIsoProbabilisticTransformation()
    centres = [peer_design_point(function, transform, 1e-2) for function in cut_functions]
    shares = np.sqrt(special.ndtr(-np.linalg.norm(centres, axis=1)))
    mixture = ot.Mixture(
        [ot.Normal(centre, [1.0] * len(centre)) for centre in centres], np.maximum(shares / shares.max(), 0.1)
    )
    weights = np.zeros(0)
    while len(weights) < 10**6 and not (
        weights.any() and weights.std() / np.sqrt(len(weights)) <= 0.1 * weights.mean()
    ):
        points = mixture.getSample(250)
        fails = np.array(events(transform(points))) < 0
        ratio = np.exp(np.array(ot.Normal(len(section)).computeLogPDF(points) - mixture.computeLogPDF(points))[:, 0])
        weights = np.append(weights, ratio * (fails[:, 0] | fails[:, 1] | fails[:, 2:].all(axis=1)))
    return weights.mean()


def whole_run(sections):
    """Return the CPU seconds of `dikewatch run` from start to end, and its results."""
    lines = ["[designs.section]", 'kind = "custom"', f'tree = "{TREE}"']
    lines += [f'events.{name} = "{text}"' for name, text in SECTION["events"].items()]
    for number, section in enumerate(sections):
        lines += [f"[structures.s{number}]", 'design = "section"']
        lines += [
            f'variables.{name} = {{ dist = "{family}", mean = {mean}, std = {std} }}'
            for name, (family, mean, std) in section.items()
        ]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "district.toml").write_text("\n".join(lines))
        command = [Path(sys.executable).with_name("dikewatch"), "run", "--json", "--workers", "1"]
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        output = subprocess.run(command, cwd=folder, check=True, capture_output=True).stdout
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before, json.loads(output)["structures"]


def report(work, ours, theirs, remark):
    print(f"{work:32} {ours * 1e6:12.3f} us {theirs * 1e6:12.3f} us {theirs / ours:8.1f} x   {remark}", flush=True)


def systems(count):
    sections = varied(SECTION, count)
    system = System({name: Formula(text) for name, text in SECTION["events"].items()}, parse_tree(TREE))
    solutions, ours = timed(
        lambda: solve_all(
            [Problem(system=system, variants=(our_law(each),), seed=seed) for seed, each in enumerate(sections)]
        )
    )
    names, texts = list(SECTION["variables"]), SECTION["events"]
    # The solver for several conditions wants them positive.
    cuts = [
        peer_function(names, [texts[each] if len(cut) == 1 else f"-({texts[each]})" for each in cut])
        for cut in CUT_SETS
    ]
    events = peer_function(names, [texts[each] for cut in CUT_SETS for each in cut])
    peer, theirs = timed(lambda: [peer_system(each, cuts, events) for each in sections[::PEER_SHARE]])
    pf, error = np.array([(each.probability[0, 0], each.standard_error[0, 0]) for each in solutions]).T
    remark = f"{np.sum(error > 0.1 * pf)} over 10 % error; mean ratio of results {np.mean(pf[::PEER_SHARE] / peer):.3f}"
    report(f"{count} sections, each", ours / count, theirs / len(peer), remark)
    seconds, rows = whole_run(sections)
    report(
        "  through a whole run",
        seconds / count,
        theirs / len(peer),
        f"{sum(not row['cov'] <= 0.1 for row in rows)} over 10 % error",
    )


def fragility_points(count):
    problem = PROBLEMS["piping-sellmeijer"]
    ((name, text),) = problem["events"].items()
    sections = [{key: each for key, each in section.items() if key != "h"} for section in varied(problem, count)]
    level = problem["variables"]["h"]
    levels = level["mean"] + level["std"] * np.linspace(-1, 8, 20)
    system = System({name: Formula(text)}, parse_tree(name))
    laws = [our_law(each) for each in sections]

    def our_points():
        stack = Stack([Variant(Problem(system=system, variants=(law,), given={"h": 0.0}), law) for law in laws])
        return first_order(
            stack, np.repeat(np.arange(count), len(levels)), {"h": np.tile(levels, count)}, several_starts=False
        ).beta

    beta, ours = timed(our_points)
    whole = peer_function([*sections[0], "h"], [text])
    at_levels = [ot.ParametricFunction(whole, [len(sections[0])], [each]) for each in levels]
    transforms = [peer_law(each).getInverseIsoProbabilisticTransformation() for each in sections[:: 10 * PEER_SHARE]]
    peer, theirs = timed(
        lambda: [
            np.linalg.norm(peer_design_point(each, transform, 1e-3)) for transform in transforms for each in at_levels
        ]
    )
    gap = np.abs(np.abs(beta.reshape(count, -1)[:: 10 * PEER_SHARE].ravel()) - peer).max()
    report(
        f"{len(beta)} FORM points, each",
        ours / len(beta),
        theirs / len(peer),
        f"{np.isnan(beta).sum()} not converged; largest gap in beta {gap:.1e}",
    )


def crude(name):
    problem = PROBLEMS[name]
    section = {key: (each["dist"], each["mean"], each["std"]) for key, each in problem["variables"].items()}
    cov = ((1 - problem["pf_reference"]) / problem["pf_reference"] / 4e6) ** 0.5
    found, ours = timed(lambda: solve(our_law(section).variables, problem["events"], cov=cov, method="monte-carlo"))
    vector = ot.CompositeRandomVector(
        peer_function(section, problem["events"].values()), ot.RandomVector(peer_law(section))
    )
    peer = ot.ProbabilitySimulationAlgorithm(ot.ThresholdEvent(vector, ot.Less(), 0.0), ot.MonteCarloExperiment())
    peer.setBlockSize(10_000)
    peer.setMaximumOuterSampling(400)
    peer.setMaximumCoefficientOfVariation(0.0)
    report(f"crude sample, {name}", ours / found.samples, timed(peer.run)[1] / 4e6, f"{len(section)} variables")


if __name__ == "__main__":
    ot.Log.Show(ot.Log.NONE)
    ot.TBB.Disable()
    size = int(sys.argv[1]) if sys.argv[1:] else 2000
    print(f"{'Work':32} {'Dikewatch':>15} {'OpenTURNS':>15} {'Ratio':>10}")
    systems(size)
    fragility_points(size)
    for identifier in ("R-S", "RP8", "piping-sellmeijer"):
        crude(identifier)
