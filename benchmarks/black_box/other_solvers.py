"""The rivals. Each calls `report(setting, point)` whenever the point that it would return changes.

A rival with settings to choose runs with several, and the benchmark shows its best.
"""

from itertools import product

import cma
import noisyopt
import numpy as np
import optuna


def spsa(instance, budget, seed, report, width, step):
    """noisyopt's SPSA. As Spall advises, a few gradients set the gain so that first moves are `step` long."""
    np.random.seed(seed)
    start, probes = instance.start, 4
    signs = width * np.random.choice([-1, 1], (probes, len(start)))
    slope = np.mean([abs(instance(start + sign) - instance(start - sign)) for sign in signs]) / (2 * width)
    iterations = (budget - 1) // 2 - probes  # it ends with one call at its answer
    noisyopt.minimizeSPSA(
        instance,
        start.copy(),
        bounds=[(0, 1)] * len(start),
        niter=iterations,
        paired=False,
        a=step * (1 + 0.01 * iterations) ** 0.602 / slope,
        c=width,
        callback=lambda x: report("", x),
    )


def nelder_mead(instance, budget, seed, report, size, replications):
    """With Barton and Ivey's changes for noise: a mild shrink, after which every vertex is measured anew."""

    def measure(x):
        return np.mean([instance(x) for _ in range(replications)])

    start = instance.start
    simplex = np.vstack([start, start + np.diag(np.where(start < 0.5, size, -size))])
    values = np.array([measure(x) for x in simplex])
    while instance.calls <= budget:
        order = np.argsort(values)
        simplex, values = simplex[order], values[order]
        report("best vertex", simplex[0])
        report("centroid", simplex.mean(axis=0))
        if replacement := _replacement(simplex, values, measure):
            values[-1], simplex[-1] = replacement
        else:
            simplex = simplex[0] + 0.9 * (simplex - simplex[0])
            values = np.array([measure(x) for x in simplex])


def _replacement(simplex, values, measure):
    """A value and a point to take the worst vertex's place; None if the simplex must shrink."""
    centroid = simplex[:-1].mean(axis=0)

    def along(factor):
        x = np.clip(centroid + factor * (centroid - simplex[-1]), 0, 1)
        return measure(x), x

    reflected = along(1)
    if reflected[0] < values[0]:
        return min(reflected, along(2), key=lambda pair: pair[0])
    if reflected[0] < values[-2]:
        return reflected
    contracted = along(0.5 if reflected[0] < values[-1] else -0.5)
    return contracted if contracted[0] <= min(reflected[0], values[-1]) else None


def cma_es(instance, budget, seed, report, sigma, population):
    """Its answer is the mean of its distribution, as cma recommends under noise."""
    size = population * (4 + int(3 * np.log(len(instance.start))))
    options = {"bounds": [0, 1], "seed": seed + 1, "popsize": size, "verbose": -9}
    if len(instance.start) == 1:  # its limit on the step fails in one dimension
        options["maxstd"] = np.inf
    strategy = cma.CMAEvolutionStrategy(instance.start, sigma, options)
    while instance.calls < budget:
        points = strategy.ask()[: budget - instance.calls]
        values = [instance(x) for x in points]
        if len(points) == size:
            strategy.tell(points, values)
            report("", strategy.result.xfavorite)


def tpe(instance, budget, seed, report):
    """Optuna's default sampler. Under noise its best trial is a lucky one, so an average is scored too."""
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed))
    space = {f"x{i}": optuna.distributions.FloatDistribution(0, 1) for i in range(len(instance.start))}
    study.enqueue_trial(dict(zip(space, instance.start.tolist(), strict=True)))
    points, values = [], []
    for _ in range(budget):
        trial = study.ask(space)
        points.append([trial.params[name] for name in space])
        values.append(instance(np.array(points[-1])))
        study.tell(trial, values[-1])
        ranked = np.array(points)[np.argsort(values)]
        report("best trial", ranked[0])
        report("mean of the best tenth", ranked[: 1 + len(ranked) // 10].mean(axis=0))


def _grid(**choices):
    return [dict(zip(choices, values, strict=True)) for values in product(*choices.values())]


RIVALS = {
    "SPSA": (spsa, _grid(width=(0.1, 0.2, 0.3), step=(0.03, 0.1, 0.3))),
    "Nelder–Mead": (nelder_mead, _grid(size=(0.25, 0.5), replications=(1, 3))),
    "CMA-ES": (cma_es, _grid(sigma=(0.15, 0.3), population=(1, 2))),
    "Optuna": (tpe, [{}]),
}
