"""Whether a user's operators keep a structure, such as an order or a subset of fixed size.

The problem may rely on it without stating it as a constraint. Then nobody else may make points.
"""

from typing import Any

from pymoo.core.mixed import MixedVariableSampling
from pymoo.operators.crossover.sbx import SimulatedBinaryCrossover
from pymoo.operators.mutation.bitflip import BitflipMutation
from pymoo.operators.mutation.gauss import GaussianMutation
from pymoo.operators.mutation.pm import PolynomialMutation
from pymoo.operators.mutation.rm import ChoiceRandomMutation
from pymoo.operators.sampling import lhs, rnd

from pymoo_al.inner.operators import sampling_of

# These treat each variable by itself, so they can give any point of the box.
_SAMPLINGS = (
    rnd.FloatRandomSampling, rnd.IntegerRandomSampling, rnd.BinaryRandomSampling,
    lhs.LatinHypercubeSampling, MixedVariableSampling,
)  # fmt: skip
_VARIATIONS = (
    SimulatedBinaryCrossover, PolynomialMutation, GaussianMutation, BitflipMutation,
    ChoiceRandomMutation,
)  # fmt: skip
NOTE = (
    "Only the inner algorithm made points, since its sampling, crossover and mutation may keep a "
    "structure that a local search would break."
)


def may_keep_structure(algorithm: Any) -> bool:
    """A structure can't be read from code, so there may be one unless an operator breaks any."""
    if (sampling := sampling_of(algorithm)) is None:
        sampling = getattr(algorithm, "sampling", None)
    if sampling is None or _is_one_of(sampling, _SAMPLINGS):
        return False
    if (mating := getattr(algorithm, "mating", None)) is None:
        # pymoo's other algorithms move freely in the box, unless they only sample.
        module = type(algorithm)._infill.__module__
        return module.endswith("random_search") or not module.startswith("pymoo")
    operators = [getattr(mating, name, None) for name in ("crossover", "mutation")]
    operators += [each for part in operators if isinstance(part, dict) for each in part.values()]
    return not any(_is_one_of(operator, _VARIATIONS) for operator in operators)


def _is_one_of(operator: Any, kinds: tuple[Any, ...]) -> bool:
    """A subclass counts while it does the same."""
    return any(getattr(type(operator), "_do", None) is kind._do for kind in kinds)
