"""What the plots share. matplotlib is slow to load, so it is imported at the first plot."""

from typing import TYPE_CHECKING, Any

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.checks import check_instance

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DASHES = ("-", "--", "-.", ":")


def axes_or_new(ax: "Axes | None") -> "Axes":
    from matplotlib.axes import Axes

    if ax is None:
        from matplotlib import pyplot

        return pyplot.subplots(layout="constrained")[1]
    check_instance("ax", ax, Axes, "one Axes from pyplot.subplots()")
    return ax


def line_style(index: int) -> dict[str, Any]:
    """Curves often coincide, and papers are printed in grey: colour alone is not enough."""
    return {"color": f"C{index}", "linestyle": _DASHES[index % len(_DASHES)]}


def scale_by_magnitude(ax: "Axes", Y: Array) -> None:
    """Go logarithmic where the values span orders of magnitude, and keep zero in view."""
    sizes = np.abs(Y[np.abs(Y) > 0])
    if not sizes.size or sizes.max() < 100 * sizes.min():
        return
    if not (Y <= 0).any():
        ax.set_yscale("log")
        return
    decades = 6 if (Y < 0).any() else 12  # two signs share the height
    smallest = max(sizes.min(), sizes.max() / 10**decades)
    ax.set_yscale("symlog", linthresh=10 ** np.floor(np.log10(smallest)))


def add_legend(ax: "Axes", handles: list[Any], **placement: Any) -> None:
    """Labels are shown as given: matplotlib would drop "_mine" and typeset "$5 or $6"."""
    legend = ax.legend(handles, [" "] * len(handles), fontsize="small", **placement)
    for text, handle in zip(legend.get_texts(), handles):
        text.set(text=handle.get_label(), parse_math=False)
