"""Draw the manual's figures from the shipped samples: python docs/images/draw.py"""

from pathlib import Path

import plotnine as p9
from PIL import Image

import premature_hier as ph

HERE = Path(__file__).parent
GROUP = ["Costa Rica", "Panama", "Ecuador", "Cuba", "Chile", "Mexico"]
README_GROUP = ["Sweden", "Denmark", "United States"]


def save(plot: p9.ggplot, name: str) -> None:
    """Write a PNG with few colours, which keeps the repository small."""
    path = HERE / f"{name}.png"
    plot.save(path, dpi=150, verbose=False)
    with Image.open(path) as image:
        small = image.convert("RGB").quantize(256, method=Image.Quantize.MAXCOVERAGE)
    small.save(path, optimize=True)


def main() -> None:
    tables, chosen = ph.sample_tables(), {"populations": GROUP, "sex": "male", "year": 2010}
    three = ph.fit(tables, **chosen | {"populations": README_GROUP}, seed=1, strict=True)
    save(ph.plots.curves(three) + p9.theme(figure_size=(9, 3.9)), "curves")
    fit = ph.fit(tables, **chosen, seed=1, strict=True)
    save(ph.plots.approaches(ph.compare_measures(fit)), "approaches")
    save(ph.plots.lexis(ph.sample_tables("us"), sex="male", year=[1950, 2019]), "lexis")


if __name__ == "__main__":
    main()
