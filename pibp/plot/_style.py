"""One look for every figure, and one way to write it to disk."""

import os
from pathlib import Path
from types import MappingProxyType

import matplotlib as mpl
import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

INK = "#26323c"

COLORS = MappingProxyType(
    {
        "ℓ = 0.1": "#0072b2",
        "ℓ = 0.5": "#009e73",
        "ℓ = 1.0": "#e69f00",
        "IBP": "#d55e00",
        "preference tree": "#cc79a7",
        "Bradley–Terry–Luce": "#7f7f7f",
        "auto": "#332288",
        "paper": "#aa4499",
        "collapsed": "#999933",
        "simulated": "#56b4e9",
        "exact": INK,
    }
)
"""A colour for each model and each sampler, and for simulation laid over theory.

They come from the colour-blind-safe palettes of Okabe and Ito and of Paul Tol.
"""


def style() -> None:
    """Give all later matplotlib figures the look of the notebooks."""
    mpl.style.use(
        {
            "figure.figsize": (6.4, 3.6),
            "figure.dpi": 110,
            "figure.constrained_layout.use": True,
            "figure.titlesize": 11,
            "font.size": 9.5,
            "axes.titlesize": 10,
            "axes.spines.top": False,
            "axes.spines.right": False,
            "axes.prop_cycle": mpl.rcsetup.cycler(color=list(COLORS.values())[:6]),
            "axes.edgecolor": INK,
            "axes.labelcolor": INK,
            "text.color": INK,
            "xtick.color": INK,
            "ytick.color": INK,
            "legend.frameon": False,
            "legend.fontsize": 9,
            "lines.linewidth": 1.6,
            "lines.markersize": 5,
        }
    )


def save(figure: Figure, name: str, folder: str | os.PathLike[str] | None) -> None:
    """Write `name`.png and `name`.pdf in `folder`, or nothing when that is None.

    The files hold no dates, so the same figure gives the same bytes.
    """
    if not isinstance(figure, Figure):
        raise ValueError(f"expected a figure, not {type(figure).__name__}. Axes have `ax.figure`.")
    if folder is None:
        return
    Path(folder).mkdir(parents=True, exist_ok=True)
    with mpl.rc_context({"pdf.fonttype": 42, "savefig.bbox": "tight"}):
        figure.savefig(Path(folder, f"{name}.png"), dpi=200, metadata={"Software": None})
        figure.savefig(Path(folder, f"{name}.pdf"), dpi=300, metadata={"CreationDate": None})


def axes(ax: Axes | None, width: float, height: float) -> Axes:
    """`ax`, or else the axes of a new figure of this size in inches."""
    if ax is None:
        from matplotlib import pyplot

        return pyplot.subplots(figsize=(width, height), layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise ValueError(f"ax must be a single matplotlib Axes, not {type(ax).__name__}.")
    return ax


def inches(ax: Axes) -> tuple[float, float]:
    """The width and height of the axes, before any layout engine adjusts them."""
    return ax.bbox.width / ax.figure.dpi, ax.bbox.height / ax.figure.dpi
