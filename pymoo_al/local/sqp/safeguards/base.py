"""What a safeguard is: it is told what happened, may probe, and returns what the loop should do."""

from typing import NamedTuple

from pymoo_al.core.arrays import Array
from pymoo_al.core.search import Point, Search
from pymoo_al.local.sqp.bundle import Bundle
from pymoo_al.local.sqp.line_search import LineSearchResult
from pymoo_al.local.sqp.state import Iterate, Jacobian, State, Status, Trials
from pymoo_al.local.sqp.subproblem import Direction
from pymoo_al.numerics.noise import NoiseModel
from pymoo_al.numerics.scaling import UnitBox


class Action(NamedTuple):
    """The fields from `box` on are new values for those of `State`; None keeps the old one."""

    reason: str = ""  # for the log; routine bookkeeping has none
    status: Status | None = None  # ends the descent
    passes_on: bool = False  # the event also goes to the next safeguard
    remeasure: bool = False  # the Jacobian, without the pattern if `verify`
    verify: bool = False
    restart: bool = False  # the Hessian model and the multipliers, for the new radius
    point: Point | None = None  # the iterate moves there
    box: UnitBox | None = None
    jacobian: Jacobian | None = None
    flags: Array | None = None
    bundle: Bundle | None = None
    noise: NoiseModel | None = None
    noise_level: Array | None = None
    radius: float | None = None
    clearance: float | None = None
    keeps_inside: bool | None = None
    central: bool | None = None
    f_at_restart: float | None = None
    n_checks: int | None = None
    checked_at: int | None = None
    n_failures: int | None = None


STATE_FIELDS = Action._fields[Action._fields.index("box") :]
Response = Search[Action | None]


class Safeguard:
    """Each hook may evaluate points. None leaves the event to the next safeguard.

    Only `after_jacobian` goes to all of them.
    """

    def at_start(self, state: State) -> Response:
        """The first Jacobian of a run is known, or that of a later start where f looks flat."""
        return _no_action()

    def after_jacobian(self, state: State, trials: Trials, was_shortened: bool) -> Response:
        """There is a new Jacobian, perhaps after a step that the line search shortened."""
        return _no_action()

    def before_step(self, state: State, trials: Trials) -> Response:
        """An iteration begins. An action takes its place."""
        return _no_action()

    def after_long_step(
        self, state: State, trials: Trials, direction: Direction, old: Iterate
    ) -> Response:
        """The iterate has moved by most of the direction, and has no Jacobian yet."""
        return _no_action()

    def after_short_step(
        self, state: State, trials: Trials, direction: Direction, search: LineSearchResult
    ) -> Response:
        """The iterate has moved, by a small part of the direction."""
        return _no_action()

    def after_failure(
        self, state: State, trials: Trials, direction: Direction, search: LineSearchResult
    ) -> Response:
        """The line search found no acceptable point, although the Jacobian is verified."""
        return _no_action()

    def at_convergence(
        self, state: State, trials: Trials, direction: Direction, tolerance: float
    ) -> Response:
        """No step is worth taking. `tolerance` is the gain in f that is too small to matter."""
        return _no_action()


def _no_action() -> Response:
    yield from ()
    return None
