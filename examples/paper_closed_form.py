"""The closed-form multiplier against the two standard updates, all under the same inner solver."""

import argparse

from tables import print_table

from pymoo_al import ClosedForm, EMAugLag
from pymoo_al.compare import compare

RULES = ["closed-form", "hestenes", "no-sum"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one problem and one seed")
    quick = parser.parse_args().quick
    names = ["eq5"] if quick else [f"eq{number}" for number in range(1, 9)]
    methods = {rule: EMAugLag(lagrangian=ClosedForm(rule), local_search=None) for rule in RULES}
    report = compare(
        names, methods, seeds=1 if quick else 10, n_eval=30_000, tolerance=1e-3, stop_at_target=True
    )
    cells = [
        f"{row['evaluations'] or float('inf'):,.0f} ({row['success']:.0%})" for row in report.rows
    ]
    print_table(["Problem", *RULES], zip(names, cells[::3], cells[1::3], cells[2::3]))


if __name__ == "__main__":
    main()
