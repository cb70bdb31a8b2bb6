"""Classic designs with integers, switches and stock sizes, declared by `vars=`."""

from pymoo_al.problems.mixed.machines import Gears, Reducer, Spring, Vessel
from pymoo_al.problems.mixed.pipes import Hanoi, TwoLoop
from pymoo_al.problems.mixed.processes import Process1, Process2
from pymoo_al.problems.mixed.truss import Truss

PROBLEMS = {
    kind.__name__.lower(): kind
    for kind in (Vessel, Spring, Gears, Reducer, Process1, Process2, Truss, TwoLoop, Hanoi)
}
