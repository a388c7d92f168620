import matplotlib
import pytest
from matplotlib import pyplot

from pibp.plot import _ete

matplotlib.use("agg")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


@pytest.fixture
def color_at():
    """The red, green and blue that a reader sees at a point in data coordinates."""

    def look(ax, x, y):
        column, row = ax.transData.transform((x, y))
        pixels = ax.figure.canvas.buffer_rgba()
        return tuple(pixels[pixels.shape[0] - 1 - int(row), int(column), c] for c in range(3))

    return look


@pytest.fixture
def broken_qt(monkeypatch, tmp_path):
    """Put a script in the place of the worker."""
    renderer = _ete.Renderer()

    def install(script):
        (tmp_path / "worker.py").write_text(script)
        monkeypatch.setattr(_ete, "_WORKER", tmp_path / "worker.py")
        monkeypatch.setattr(_ete, "RENDERER", renderer)

    yield install
    renderer.close()
