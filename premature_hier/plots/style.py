"""The one theme, the colours, and the sizes that suit a number of populations."""

import math
import textwrap
from collections.abc import Iterable, Sequence
from functools import cache
from typing import Any

import plotnine as p9
from matplotlib import font_manager

from premature_hier.errors import InputError
from premature_hier.labels import number
from premature_hier.plots.lettering import inches, literal, panels_across

# Okabe and Ito's colours, which stay apart under the common kinds of colour blindness. Their
# yellow is left out, since it vanishes on white.
BLUE, RED, GREEN = "#0072B2", "#D55E00", "#009E73"
PINK, ORANGE, SKY = "#CC79A7", "#E69F00", "#56B4E9"
INK, GREY, PALE = "#222222", "#808080", "#DADADA"
PALETTE = [BLUE, RED, GREEN, PINK, ORANGE, SKY, INK]
SHAPES = ["o", "s", "^", "D", "v", "P", "X"]
COMPONENTS = {"Infant": GREEN, "Premature": RED, "Senescent": BLUE, "Total": INK}

PAGE = 7.2  # inches: the two columns of a journal
_LARGEST = 24.0  # plotnine refuses to save a figure of over 25 inches
_MOST_PANELS, _MOST_ROWS = 100, 200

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
FROM_ZERO: Any = (0, None)  # limits of an axis

Size = tuple[float, float]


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


def finish(
    plot: p9.ggplot, size: Size, title: str, notes: Iterable[str] = (), alarm: str = ""
) -> p9.ggplot:
    """Add the theme and the words. `size` leaves them out; `alarm` stands under the title."""
    width, height = size
    lines = {
        "title": textwrap.wrap(title, int(width * 11.5), max_lines=3, placeholder=" …"),
        "subtitle": textwrap.wrap(alarm, int(width * 12.5), max_lines=3, placeholder=" …"),
        "caption": [line for note in notes for line in textwrap.wrap(note, int(width * 17))],
    }
    height += 0.18 * len(lines["title"] + lines["subtitle"]) + 0.135 * len(lines["caption"])
    words = {part: literal("\n".join(own)) for part, own in lines.items() if own}
    # Plotnine measures these gaps in figure widths, which would leave a wide figure full of air.
    layout = p9.theme(
        figure_size=(round(width, 2), round(min(height, _LARGEST), 2)),
        plot_margin=0.1 / width,
        panel_spacing=0.12 / width,
        legend_box_spacing=0.08 / width,
        legend_spacing=12,
        legend_title=p9.element_blank(),
    )
    return plot + p9.labs(**words) + theme() + layout


def panels(
    count: int, *, by: str = "label", scales: Any = "fixed", across: int | None = None
) -> tuple[p9.facet_wrap, Size]:
    """Return a grid of about equal sides for `count` panels, and its size."""
    _check_legible(count, _MOST_PANELS, "panels")
    across = across or panels_across(count)
    width = max(PAGE, 1.55 * across + 0.6) if count > 1 else 6.6
    each = min(0.55 * (width - 0.6) / across + 0.4, 3.0)
    size = width, 0.85 + max(each * math.ceil(count / across), 2.1)
    return p9.facet_wrap(by, ncol=across, scales=scales), size


def rows(count: int, width: float = PAGE) -> Size:
    """Return the size of a figure with a line for each of `count` populations."""
    check_rows(count)
    return width, 1.1 + count * (0.24 if count <= 20 else 0.165)


def check_rows(count: int) -> None:
    """Refuse more rows than the tallest figure can hold."""
    _check_legible(count, _MOST_ROWS, "rows")


def _check_legible(count: int, most: int, parts: str) -> None:
    if count > most:
        raise InputError(
            f"This figure would have {count} {parts}, and more than {most} cannot be read. "
            "Choose fewer populations, causes, sexes or years."
        )


def key(names: Sequence[str], width: float = PAGE) -> tuple[list[Any], float]:
    """Return scales that give each name a colour and a shape, and the height of their legend.

    Past the palette's end the colours repeat, each time with other shapes.
    """
    count = len(PALETTE)
    colours = {name: PALETTE[i % count] for i, name in enumerate(names)}
    shapes = {name: SHAPES[(i + i // count) % count] for i, name in enumerate(names)}
    across = max(1, int((width - 0.8) / (0.45 + inches(names))))
    lines = math.ceil(len(names) / across)
    several = len(names) > 1
    # One guide object for all three would lose the colours when plotnine merges them.
    guides: dict[str, Any] = {
        part: p9.guide_legend(nrow=lines, byrow=True) if several else "none"
        for part in ("color", "fill", "shape")
    }
    scales = [
        p9.scale_color_manual(colours, name="key", breaks=list(names)),
        p9.scale_fill_manual(colours, name="key", breaks=list(names)),
        p9.scale_shape_manual(shapes, name="key", breaks=list(names)),
        p9.guides(**guides),
    ]
    return scales, 0.1 + 0.21 * lines if several else 0.0


def stacked(counts: Sequence[int], across: str | None = None, wide: int = 1) -> p9.facet_grid:
    """Stack each `panel`, as tall as its count of rows. `across` has `wide` values."""
    check_rows(sum(counts))
    space: Any = {"x": [1] * wide, "y": [count + 0.4 for count in counts]}
    return p9.facet_grid("panel", across, scales="free" if across else "free_y", space=space)


def ticks(values: Iterable[Any]) -> list[str]:
    """Write an axis' numbers with thousands marked, all to the same decimal place."""
    values = list(values)
    places = max((len(f"{v:.10f}".rstrip("0").partition(".")[2]) for v in values), default=0)
    return [number(value, f"z,.{places}f") for value in values]


@cache
def _fonts() -> list[str]:
    installed = set(font_manager.get_font_names())
    return ["DejaVu Sans", *(name for name in _FALLBACK_FONTS if name in installed)]
