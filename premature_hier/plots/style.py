"""What every figure shares: the theme, the colours, labels that fit, and the caption."""

import textwrap
import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from functools import cache
from itertools import chain, takewhile
from typing import Any, NamedTuple, cast

import pandas as pd
import plotnine as p9
from matplotlib import font_manager

from premature_hier.findings import Kinds, marks
from premature_hier.labels import explained, number, prose

# Okabe and Ito's colours, which stay apart under the common kinds of colour blindness. Their
# yellow is left out, since it vanishes on white.
BLUE, RED, GREEN = "#0072B2", "#D55E00", "#009E73"
PINK, ORANGE, SKY = "#CC79A7", "#E69F00", "#56B4E9"
INK, GREY, SILVER, PALE, PALE_BLUE = "#222222", "#808080", "#B8B8B8", "#DADADA", "#C2DEF0"
PALETTE = [BLUE, RED, GREEN, PINK, ORANGE, SKY, INK]
_SHAPES = "os^DvPX"
_LARGEST = 24.0  # plotnine refuses to save a figure of over 25 inches

# Matplotlib's own font has Latin, Greek, Cyrillic, Arabic and Hebrew. These fill in other scripts.
_FALLBACK_FONTS = (
    "Noto Sans CJK JP",
    "Noto Sans CJK SC",
    "Noto Sans Devanagari",
    "Noto Sans Bengali",
    "Noto Sans Thai",
    "Noto Sans Ethiopic",
    "WenQuanYi Micro Hei",
    "Droid Sans Fallback",
    "Arial Unicode MS",
    "Microsoft YaHei",
    "Malgun Gothic",
    "Nirmala UI",
)


class Look(NamedTuple):
    """How the rows of one key are drawn. No `shape` is no points, and no `dashes` no line."""

    colour: str
    shape: str = ""
    dashes: str = "solid"
    width: float = 0.65
    fill: str = ""  # by default the colour
    listed: bool = True  # in the legend


def palette(keys: Iterable[str], points: bool = True) -> dict[str, Look]:
    """Give each key a colour and a shape. Past seven the colours repeat, with other shapes."""
    size = len(PALETTE)
    return {
        key: Look(PALETTE[i % size], _SHAPES[(i + i // size) % size] if points else "")
        for i, key in enumerate(dict.fromkeys(keys))
    }


def theme() -> p9.theme:
    """Return the theme of every figure here, for plots of your own that should match them.

    Returns
    -------
    plotnine.theme

    Examples
    --------
    >>> from plotnine import aes, geom_line, ggplot
    >>> rows = ph.indicators(ph.sample_tables(), populations="Chile", sex="male")
    >>> plot = ggplot(rows, aes("year", "e0")) + geom_line() + ph.plots.theme()
    """
    return p9.theme_minimal(base_size=9) + p9.theme(
        text=p9.element_text(family=_fonts(), color=INK),
        axis_text=p9.element_text(size=8, color="#444444"),
        axis_text_y=p9.element_text(margin={"r": 3, "unit": "pt"}),
        axis_text_x=p9.element_text(margin={"t": 4, "unit": "pt"}),
        strip_text=p9.element_text(size=8.5),
        strip_text_y=p9.element_text(angle=0),
        panel_border=p9.element_rect(color="#D0D0D0", size=0.5, fill="none"),
        legend_text=p9.element_text(size=8),
        legend_title=p9.element_text(size=8),
        legend_position="top",
        legend_justification_top="center",
        legend_key_size=13,
        legend_key_spacing_x=10,
        panel_grid_major=p9.element_line(color="#E8E8E8", size=0.5),
        panel_grid_minor=p9.element_blank(),
        plot_background=p9.element_rect(fill="white", color="white"),
        plot_title=p9.element_text(size=10, weight="bold", ha="left", ma="left"),
        plot_subtitle=p9.element_text(size=9, weight="bold", color=RED, ha="left", ma="left"),
        plot_caption=p9.element_text(size=7.5, color="#555555", ha="left", ma="left"),
        plot_title_position="plot",
        plot_caption_position="plot",
        dpi=150,
    )


def sized(width: float, height: float) -> p9.theme:
    """Return the theme for a figure of so many inches, without its title and caption."""
    # Plotnine measures these gaps in figure widths, which would leave a wide figure full of air.
    return theme() + p9.theme(
        figure_size=(round(min(width, _LARGEST), 2), height),
        plot_margin=0.1 / width,
        panel_spacing=0.12 / width,
        legend_box_spacing=0.08 / width,
        legend_spacing=12,
        legend_title=p9.element_blank(),
    )


def rows_of(plot: p9.ggplot) -> pd.DataFrame:
    """Return a figure's tidy frame, with the places that its rows were given."""
    return cast(pd.DataFrame, plot.data)


def captioned(
    plot: p9.ggplot, title: str, *notes: str, alarm: str = "", kinds: Iterable[Kinds] = ()
) -> p9.ggplot:
    """Add a title, an `alarm` under it, the notes and the legend of marks, and make room for them.

    The marks are those of the figure's rows, and of any further `kinds`.
    """
    legend = explained(chain(*dict.fromkeys(rows_of(plot)["kinds"]), *kinds))
    width, height = plot.theme.getp("figure_size")
    paragraphs = [*prose(*notes).split("\n"), *legend]
    caption = [textwrap.wrap(paragraph, int(width * 17)) for paragraph in paragraphs]
    lines = {
        "title": textwrap.wrap(title, int(width * 11.5), max_lines=3, placeholder=" …"),
        "subtitle": textwrap.wrap(alarm, int(width * 12.5), max_lines=3, placeholder=" …"),
        "caption": list(chain(*caption)),
    }
    height += 0.18 * len(lines["title"] + lines["subtitle"]) + 0.135 * len(lines["caption"])
    plot += p9.labs(**{part: literal("\n".join(text)) for part, text in lines.items() if text})
    plot += p9.theme(figure_size=(width, round(min(height, _LARGEST), 2)))
    return plot


def with_marks(name: str, kinds: Kinds) -> str:
    """Put a row's marks after its name, in brackets, since some are letters."""
    return f"{name} [{marks(kinds)}]".strip() if kinds else name


def ticks(values: Iterable[Any]) -> list[str]:
    """Write an axis' numbers with thousands marked, all to the same decimal place."""
    values = list(values)
    places = max((len(f"{v:.10f}".rstrip("0").partition(".")[2]) for v in values), default=0)
    return [number(value, f"z,.{places}f") for value in values]


def literal(text: str) -> str:
    """Escape the dollar signs, between which Matplotlib would read a formula."""
    return text.replace("$", r"\$")


def fitting(name: object, width: int, lines: int = 1) -> str:
    """Wrap a name; if it is still too long, keep both ends, where names tend to differ."""
    letters = (" " if unicodedata.category(c) == "Cc" else c for c in str(name))
    text = " ".join("".join(letters).split())
    if any(map(_is_wide, text)):
        width = width * 3 // 5
    wrapped = textwrap.wrap(text, width)
    if len(wrapped) <= lines:
        return "\n".join(wrapped)
    last = " ".join(wrapped[lines - 1 :])
    tail = width * 2 // 5
    return "\n".join([*wrapped[: lines - 1], f"{last[: width - tail - 1]}…{last[-tail:]}"])


def labels(names: Iterable[Any], width: int, lines: int = 1) -> dict[Any, str]:
    """Shorten each name. Those that then look alike show where they differ, or else a number."""
    shortened = {name: fitting(name, width, lines) for name in dict.fromkeys(names)}
    alike = defaultdict(list)
    for name, short in shortened.items():
        alike[short].append(str(name))
    by_label: dict[str, Any] = {}
    for name, short in shortened.items():
        places = zip(*(twin.split(" ") for twin in alike[short]), strict=False)
        common = " ".join(words[0] for words in takewhile(lambda w: len(set(w)) == 1, places))
        if len(alike[short]) > 1 and len(common) > width // 4:
            short = fitting(f"{common[: width // 4]}…{str(name)[len(common) + 1 :]}", width, lines)
        label, copy = short, 1
        while label in by_label:
            copy += 1
            label = f"{short} #{copy}"
        by_label[label] = name
    return {name: literal(label) for label, name in by_label.items()}


def inches(texts: Iterable[str]) -> float:
    """Return about how wide the widest line of these labels is drawn."""

    def width(line: str) -> float:
        return sum(0.115 if _is_wide(c) else 0.082 if c.isupper() else 0.064 for c in line)

    return max((width(line) for text in texts for line in text.split("\n")), default=0.0)


def _is_wide(letter: str) -> bool:
    return unicodedata.east_asian_width(letter) in ("W", "F")


@cache
def _fonts() -> list[str]:
    installed = set(font_manager.get_font_names())
    return ["DejaVu Sans", *(name for name in _FALLBACK_FONTS if name in installed)]
