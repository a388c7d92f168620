"""Names and weights along the edges of a plot."""

from collections.abc import Sequence

import numpy as np
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.axis import Axis

from pibp.plot._style import inches

MAX_LABELS = 250
_LONGEST = 40
_SMALLEST_FONT = 3.0


def _shortened(name: object) -> str:
    text = " ".join(str(name).split())
    return text if len(text) <= _LONGEST else f"{text[: _LONGEST - 11]}…{text[-10:]}"


def _rounded(weight: float) -> str:
    if not 0.01 <= abs(weight) < 1e4:
        return f"{weight:.1g}"
    return f"{weight:.{2 if abs(weight) < 1 else 1 if abs(weight) < 10 else 0}f}"


def _font_size(count: int, room: float) -> float:
    """The size in points at which `count` lines fit in `room` inches, or 0 if none is legible."""
    size = min(rcParams["font.size"], 0.85 * 72 * room / max(count, 1))
    return size if count <= MAX_LABELS and size >= _SMALLEST_FONT else 0.0


def label_room(names: Sequence[object]) -> float:
    """About how many inches the longest name takes."""
    if len(names) > MAX_LABELS:
        return 0.3
    return 0.2 + 0.075 * max(len(_shortened(name)) for name in names)


def row_room(count: int) -> float:
    """How many inches to give `count` rows."""
    return 7.0 if count > MAX_LABELS else count * float(np.clip(8 / count, 0.1, 0.24))


def name_ticks(axis: Axis, names: Sequence[object], room: float) -> None:
    """Write the names at 0, 1, 2 and so on, as plain text. Too many to read are just counted."""
    axis.set_tick_params(length=0)
    if size := _font_size(len(names), room):
        texts = [_shortened(name) for name in names]
        axis.set_ticks(range(len(names)), texts, fontsize=size, parse_math=False, usetex=False)
    else:
        axis.set_ticks([])
        axis.set_label_text(f"{len(names):,} objects")


def weight_ticks(ax: Axes, weights: np.ndarray, left: float, step: float) -> None:
    """Write each column's weight above it. The columns start at `left` and are `step` wide."""
    room = inches(ax)[0] * len(weights) * step / np.ptp(ax.get_xlim())
    size = _font_size(len(weights), room)
    if not size:
        return
    texts = [_rounded(weight) for weight in weights]
    level = 72 * room / len(texts) / (0.8 * max(map(len, texts)))  # the largest size unrotated
    top = ax.secondary_xaxis("top")
    top.set_xticks(
        left + step * (np.arange(len(texts)) + 0.5),
        texts,
        fontsize=min(size, level, 8.5) if level >= 7 else min(size, 8.5),
        rotation=0 if level >= 7 else 90,
    )
    top.tick_params(length=0)
    top.spines[:].set_visible(False)
    ax.annotate(
        "weight",
        (left, 1),
        xycoords=("data", "axes fraction"),
        xytext=(-6, 4),
        textcoords="offset points",
        ha="right",
        va="bottom",
        fontsize=8.5,
        annotation_clip=False,
    )
