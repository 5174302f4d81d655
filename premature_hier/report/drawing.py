"""Drawing a page's figures, so that none that fails can cost the page."""

import base64
import io
import warnings
from typing import NamedTuple

import plotnine as p9

from premature_hier import plots
from premature_hier.display.account import Figure
from premature_hier.errors import InputError, warn
from premature_hier.plots.any_measure import any_measure
from premature_hier.report.file_names import SIGNATURE

_DPI = 150
_CSS_DPI = 120  # a little above the screen's 96, since the figures' type is set for print


class Drawn(NamedTuple):
    """A figure's PNG, or none and a `remark` that says why."""

    name: str
    description: str
    png: bytes
    remark: str

    @property
    def address(self) -> str:
        return f"data:image/png;base64,{base64.b64encode(self.png).decode()}"

    @property
    def size(self) -> list[int]:
        """The width and height on the page, from the PNG's header."""
        return [int.from_bytes(self.png[at : at + 4]) * _CSS_DPI // _DPI for at in (16, 20)]


def build(figure: Figure) -> p9.ggplot:
    """Return the plot that an account names."""
    name = figure.plot or figure.name
    plot = any_measure if name == "any_measure" else getattr(plots, name)
    return plot(figure.of, **figure.options)


def draw(figure: Figure) -> Drawn:
    """Draw a figure, or warn and say why it was left out."""
    image = io.BytesIO()
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            metadata = {"Software": SIGNATURE}
            build(figure).save(image, format="png", dpi=_DPI, verbose=False, metadata=metadata)
    except Exception as error:
        why = str(error) if isinstance(error, InputError) else f"Drawing it failed: {error!r}."
        remark = f"The figure “{figure.description}” was left out. {why}"
        warn(remark)
        return Drawn(figure.name, figure.description, b"", remark)
    lacking = any("missing from font" in str(warning.message) for warning in caught)
    remark = "No installed font has all of these letters. The tables spell the names in full."
    return Drawn(figure.name, figure.description, image.getvalue(), remark * lacking)
