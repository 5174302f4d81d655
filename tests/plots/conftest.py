import io
import warnings

import matplotlib
import pytest
from matplotlib.text import Text

import premature_hier as ph
from premature_hier.old_findings import Finding
from tests.fakes import STUCK, fake_fit

matplotlib.use("Agg")


class Drawn:
    """A rendered figure: its words as a reader sees them, and its panels."""

    def __init__(self, plot):
        with warnings.catch_warnings():
            # Plotnine only warns when it drops rows, and Matplotlib when it lacks a letter.
            warnings.simplefilter("error", UserWarning)
            self.figure = plot.draw()
            self.figure.savefig(io.BytesIO(), format="png", dpi=50)
        self.panels = self.figure.axes
        self.texts = [t for t in self.figure.findobj(Text) if t.get_visible() and t.get_text()]
        self.words = [t.get_text().replace(r"\$", "$") for t in self.texts]
        self.prose = " ".join(" ".join(self.words).split())

    def rows(self, panel=0):
        """Return the labels of a panel's vertical axis, from the top."""
        labels = self.panels[panel].get_yticklabels()
        return [t.get_text() for t in sorted(labels, key=lambda t: -t.get_position()[1])]


@pytest.fixture
def draw():
    return Drawn


@pytest.fixture(scope="session")
def doubtful_fit(small_tables, small_fit):
    """A fit that did not converge, and has a caution about Panama."""
    poor = Finding("poor_fit", ["Panama"], 0.1, "It fits badly.", "Check it.")
    rivals = [float("nan"), float("nan"), 0.7]
    return fake_fit(
        small_tables,
        alpha=small_fit.summary()["mean"].to_dict(),
        problems=[STUCK],
        cautions=[poor],
        rival_alpha=rivals,
    )


@pytest.fixture(scope="session")
def small_mixture(small_tables):
    return ph.fit_mixture(small_tables, seed=1, progress=False)
