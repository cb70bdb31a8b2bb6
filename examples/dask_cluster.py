"""Run a slow, fragile simulation on a Dask cluster, with a journal to resume from.

For a real cluster, give `Client` its scheduler's address, and install pymoo_al on its workers.
With --out DIR the journal is kept: kill the script, and run it again to see it go on.
"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
from distributed import Client, LocalCluster
from pymoo.core.problem import ElementwiseProblem
from pymoo.optimize import minimize

from pymoo_al import EMAugLag


class Tank(ElementwiseProblem):
    """The lightest cylindrical tank that holds 10 m³ at 2 MPa: radius, length and wall, in m."""

    def __init__(self, seconds: float) -> None:
        bounds = {"xl": [0.3, 1, 0.002], "xu": [2, 12, 0.05]}
        super().__init__(n_var=3, n_ieq_constr=1, n_eq_constr=1, **bounds)
        self.seconds = seconds

    def _evaluate(self, x: np.ndarray, out: dict, *args: object, **kwargs: object) -> None:
        radius, length, wall = x
        time.sleep(self.seconds * length)  # the simulator would run here, longer for a longer mesh
        if radius / wall > 250:
            raise RuntimeError("the wall is too thin to mesh")
        out["F"] = 7850 * wall * 2 * np.pi * radius * (length + radius)  # kg
        out["G"] = 2 * radius / wall - 160  # hoop stress, MPa
        out["H"] = np.pi * radius**2 * length - 10


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="two workers and no waiting")
    parser.add_argument("--out", type=Path, metavar="DIR", help="keep the journal here")
    args = parser.parse_args()
    n_workers, seconds, n_eval = (2, 0.0, 150) if args.quick else (8, 0.04, 600)

    with (
        LocalCluster(
            n_workers=n_workers, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster,
        Client(cluster) as client,
        tempfile.TemporaryDirectory() as scratch,
    ):
        folder = args.out or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        journal = folder / "tank.jsonl"
        algorithm = EMAugLag(workers=n_workers, executor=client, journal=journal, on_error="skip")
        problem = Tank(seconds)
        result = minimize(problem, algorithm, ("n_eval", n_eval), seed=1, verbose=not args.quick)

    print(result.message)
    if result.success:
        print("radius {:.3f} m, length {:.3f} m, wall {:.4f} m".format(*result.X))
        print(f"mass {result.F[0]:.1f} kg")


if __name__ == "__main__":
    main()
