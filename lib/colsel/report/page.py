"""The report's HTML. Every name from the user's data is escaped, and the page runs no script."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from html import escape

import numpy as np

from colsel.errors import counted
from colsel.measures.baselines import Baselines
from colsel.measures.neighbours import Neighbours
from colsel.report.pictures import curves
from colsel.results.selection import Selection

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c2330; background: #fff; max-width: 860px;
       margin: 2em auto; padding: 0 1em }
h1 { font-size: 1.5em; margin-bottom: .2em; overflow-wrap: anywhere }
h2 { font-size: 1.15em; margin-top: 2em }
p, small, th { color: #566070 } small { font-size: .85em }
table { border-collapse: collapse; width: 100% }
th { font-weight: 500; text-align: left; white-space: nowrap }
th, td { padding: .35em .7em .35em 0; border-bottom: 1px solid #e3e6ec; vertical-align: top }
.number { text-align: right; font-variant-numeric: tabular-nums; white-space: nowrap }
.name { white-space: pre-wrap; overflow-wrap: break-word }
.item { display: inline-block; margin-right: .9em } .item small { margin-left: .3em }
img { display: block; width: 56px } img, image { image-rendering: pixelated }
svg { width: 100%; fill: #566070 } .chart text { font-size: 13px } .grid { stroke: #e3e6ec }
polyline { fill: none; stroke: currentColor; stroke-width: 2 } g { fill: currentColor }
.picks { color: #1558c0; font-weight: 600 } .uniform { color: #b3580b } .svd { color: #566070 }
.svd polyline { stroke-dasharray: 5 4 }
.pixels { max-width: 560px } .pixels circle { fill: #ffcf33 } .pixels text { fill: #000; text-anchor: middle }
"""
_GRID = """<h2>The picked places</h2>{}
<p><small>The darker a place, the more it varies. Grey places have no values, or were left out.</small></p>"""


@dataclass(frozen=True)
class Page:
    source: str
    selection: Selection
    baselines: Baselines
    neighbours: Neighbours
    names: Mapping[int, str]
    pictures: Mapping[int, str]
    """Of rows, as URLs."""
    pixel_map: str
    grid_map: str

    def html(self) -> str:
        selection, axis, fit = self.selection, self.selection.axis, self.baselines.picks
        shares = np.cumsum(fit.gains) / fit.energy
        title = escape(
            f"{len(selection):,} of {counted(selection.shape[axis == 'columns'], axis[:-1])} of {self.source}"
        )
        lines = {
            "SVD": ("svd", np.minimum(np.cumsum(self.baselines.leading_energies) / fit.energy, 1)),
            "picks": ("picks", shares),
            "uniform": (
                "uniform",
                np.mean([np.cumsum(u.gains) for u in self.baselines.uniform], axis=0) / fit.energy,
            ),
        }
        scalings = {"standardize": "standardized ", "center": "centred "}
        prepared = "".join(word for option, word in scalings.items() if selection.options[option])
        size = f"{selection.shape[0]:,} &times; {selection.shape[1]:,}"
        purpose = " to rebuild another matrix" if selection.options.get("target") else ""
        estimated = " (estimated here)" if self.baselines.estimated else ""
        return f"""<!doctype html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<title>{title}</title><style>{_STYLE}</style>
<h1>{title}</h1>
<p>They explain {shares[-1]:.1%} of the {prepared}matrix ({size}).
Picked by colsel's {selection.method} method{purpose}.</p>
<h2>Share explained</h2>
{curves(lines, axis)}
<p><small>The share of the sum of squares that the first k picks rebuild.
Uniform is the mean of 10 random choices.
No k {axis} can pass the SVD, which may use mixtures{estimated}.</small></p>
{"<h2>The picked pixels, on the mean image</h2>" + self.pixel_map if self.pixel_map else ""}
{_GRID.format(self.grid_map) if self.grid_map else ""}
<h2>The picks</h2>
<p><small>Every other {axis[:-1]} counts for the pick that is nearest to it in angle.
The nearest are shown, with their cosines.</small></p>
{_table(["#", axis[:-1], "gain", "explained", "stands for", "nearest"], "nlnnnl", self._pick_rows(shares))}
<h2>The {axis} worst explained</h2>
{self._worst()}
</html>
"""

    def _item(self, position: int, note: str = "") -> str:
        name = escape(self.names.get(position) or f"{self.selection.axis[:-1]} {position}")
        shown = f'<span class="name">{name}</span>'
        if position in self.pictures:
            shown, note = f'<img alt="{name}" title="{name}" src="{self.pictures[position]}">', note or name
        return f'<span class="item">{shown}<small>{note}</small></span>'

    def _pick_rows(self, shares: Iterable[float]) -> Iterable[list[str]]:
        before = 0.0
        for place, (position, share) in enumerate(zip(self.selection.indices, shares, strict=True)):
            nearest = "".join(
                self._item(other, f"{cosine:.2f}") for other, cosine in self.neighbours.followers[place]
            )
            count = f"{self.neighbours.counts[place]:,}"
            yield [
                str(place + 1),
                f"<b>{self._item(position)}</b>",
                f"{share - before:.2%}",
                f"{share:.1%}",
                count,
                nearest,
            ]
            before = share

    def _worst(self) -> str:
        if not self.neighbours.worst:
            return "<p>There are no others.</p>"
        if self.pictures:
            return "".join(self._item(position, f"{share:.0%}") for position, share in self.neighbours.worst)
        rows = ([self._item(position), f"{share:.1%}"] for position, share in self.neighbours.worst)
        return _table([self.selection.axis[:-1], "explained"], "ln", rows)


def _table(headings: list[str], kinds: str, rows: Iterable[list[str]]) -> str:
    """``kinds`` has an n for each column of numbers."""

    def row(tag: str, cells: list[str]) -> str:
        classes = (' class="number"' if kind == "n" else "" for kind in kinds)
        return (
            "<tr>"
            + "".join(f"<{tag}{c}>{cell}</{tag}>" for c, cell in zip(classes, cells, strict=True))
            + "</tr>\n"
        )

    return f"<table>{row('th', headings)}{''.join(row('td', cells) for cells in rows)}</table>"
