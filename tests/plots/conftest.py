import io
import warnings

import matplotlib
import pytest
from matplotlib.cbook import is_math_text
from matplotlib.text import Text

import premature_hier as ph

matplotlib.use("Agg")


class Drawn:
    """A rendered figure: its words as a reader sees them, and its panels."""

    def __init__(self, plot):
        with warnings.catch_warnings():
            # Plotnine only warns when it drops rows, and Matplotlib when it lacks a letter.
            warnings.simplefilter("error", UserWarning)
            self.figure = plot.draw()
            self.figure.savefig(io.BytesIO(), format="raw", dpi=20)
        self.panels = self.figure.axes
        texts = [text.get_text() for text in self.figure.findobj(Text) if text.get_visible()]
        assert not any(map(is_math_text, texts))
        self.words = [text.replace(r"\$", "$") for text in texts if text]
        self.prose = " ".join(" ".join(self.words).split())

    def rows(self, panel=0):
        """Return the labels of a panel's vertical axis, from the top."""
        labels = self.panels[panel].get_yticklabels()
        return [t.get_text() for t in sorted(labels, key=lambda t: -t.get_position()[1])]


@pytest.fixture
def draw():
    return Drawn


@pytest.fixture
def caption():
    """Return a figure's title, alarm and caption as one line, without drawing it."""

    def words(plot):
        parts = (plot.labels.get(part, "") or "" for part in ("title", "subtitle", "caption"))
        return " ".join(" ".join(parts).split())

    return words


@pytest.fixture(scope="session")
def small_mixture(small_tables):
    return ph.fit_mixture(small_tables, seed=1, progress=False)
