import numpy as np
from pymoo_al.auglag.population import GuidedPopulation, start_terms
from pymoo_al.core.search import *
from pymoo_al.tune import T

class Schedule:
    def __init__(self, context, inner, lagrangian, local_search, x0):
        self.context, self.inner, self.lagrangian, self.x0 = context, inner, lagrangian, x0
        self.population = GuidedPopulation(context, inner, lagrangian, x0)
        self.searcher = local_search and local_search.searcher(context)

    def search(self):
        c = self.context; rng=c.rng; n=c.space.n_var
        if not self.searcher:
            while True:
                yield from self.population.generation()
                yield Generation(self.population.solver.X)
        for k in range(10**9):
            if k % 2 and c.best and T("hop", 1):
                moved = rng.random(n) < rng.choice([2 / n, 1])
                moved[rng.integers(n)] = True
                jump = rng.normal(size=n) * 10 ** rng.uniform(-1.7, -0.3)
                X = c.space.clip(c.best.x + moved * jump*c.space.width)[None]
            else:
                U = rng.random((1,n))
                if k == 0: U = 0.5 + T("first", 0.5)*(U-0.5)
                X = c.space.from_unit(U)
            V = yield X
            if not np.isnan(V[0,0]):
                yield from self.searcher.search(Point(X[0],V[0]), None, T("blur",0) if k%4==2 else 0)
            yield Generation(X)
