"""A search for the worst case of a check: hill climbing over all the numbers that it draws."""

import os

import numpy as np
from scipy.special import ndtr

from robaudit._kernel import InvalidStep

EXHAUSTIVE = bool(os.environ.get("ROBAUDIT_EXHAUSTIVE"))
# A check returns by how much a bound fails. Up to this much is the brute force's own rounding.
TOLERANCE = 1e-9


class Genome:
    """Named standard normal arrays. Each is drawn when it is first asked for, and then stays."""

    def __init__(self, rng, genes=()):
        self.rng, self.genes, self.held = rng, dict(genes), {}

    def __call__(self, name, *shape):
        if (name, shape) not in self.genes:
            self.genes[name, shape] = self.rng.standard_normal(shape)
        return self.genes[name, shape].copy()

    def share(self, name, *shape):
        return ndtr(self(name, *shape))

    def power(self, name, low, high, *shape):
        """From 10^low to 10^high."""
        return 10 ** (low + (high - low) * self.share(name, *shape))

    def pick(self, name, *options):
        if name in self.held:
            return self.held[name]
        return options[min(int(self.share(name) * len(options)), len(options) - 1)]

    def mutated(self):
        rng, keys, child = self.rng, list(self.genes), Genome(self.rng, self.genes)
        odds = np.sqrt([self.genes[key].size for key in keys])
        for place in rng.choice(len(keys), rng.integers(1, 4), p=odds / odds.sum()):
            old = self.genes[keys[place]]
            moved = rng.random(old.shape) < max(0.5, 1 / max(old.size, 1))
            step = 10 ** rng.uniform(-1.2, 0.2) * rng.standard_normal(old.shape)
            child.genes[keys[place]] = np.asarray(old + moved * step)
        return child


def worst_case(check, trials, *, draws=25, climbs=25):
    """The largest violation found. Each round climbs from the best of some fresh draws."""
    rng, worst, best, height = np.random.default_rng(0), -np.inf, None, -np.inf
    for trial in range(trials):
        place = trial % (draws + climbs)
        genome = Genome(rng) if place < draws else best.mutated()
        try:
            value = check(genome)
        except InvalidStep:
            value = -np.inf
        assert not np.isnan(value)
        if place == 0 or value >= height:
            best, height = genome, value
        if (worst := max(worst, value)) > TOLERANCE:
            break
    return worst
