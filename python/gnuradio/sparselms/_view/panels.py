"""The view's four plots. They take places in samples, and a scale to their axes' units."""

from PyQt5 import QtCore  # before pyqtgraph, which then takes this binding

# isort: split
import math
from typing import Any

import numpy as np
import pyqtgraph as pg

from sparselms._base.options import Array

from .history import Trace

COLOURS = ("#1f77b4", "#d95f02", "#2ca02c", "#d62728", "#9467bd", "#8c564b", "#e377c2", "#7f7f7f")
_MOST_DOTS = 256


def canvas() -> Any:
    made = pg.GraphicsLayoutWidget()
    made.setBackground("w")
    return made


def ceiling(power: float) -> float:
    """A round level in dB that is a little above it."""
    return 5 * math.ceil(2 * math.log10(power) + 0.3) if 0 < power < math.inf else 0


class Panel:
    def __init__(self, place: Any, row: int, column: int, label: str = "") -> None:
        plot = self.plot = place.addPlot(row, column, enableMenu=False)
        plot.hideButtons()
        plot.disableAutoRange()
        plot.setMouseEnabled(False, False)
        if label:
            plot.showGrid(True, True, 0.15)
        for side in ("left", "bottom", "right"):
            plot.getAxis(side).enableAutoSIPrefix(False)
            plot.getAxis(side).setPen("k")
            plot.getAxis(side).setTextPen("k")
        plot.getAxis("left").setWidth(58)
        plot.getAxis("bottom").setHeight(44)
        self._names = {"left": (label, "")}

    def label(self, side: str, name: str, unit: str = "") -> None:
        self._names[side] = name, unit
        self.relabel()

    def relabel(self) -> None:
        """Gives units a prefix such as k or m. pyqtgraph's own way lays out every frame twice."""
        for side, (name, unit) in self._names.items():
            axis = self.plot.getAxis(side)
            scale, prefix = pg.siScale(max(map(abs, axis.range))) if unit else (1, "")
            if axis.labelText != (text := f"{name} ({prefix}{unit})" if unit else name):
                axis.setScale(scale)
                axis.setLabel(text)
                axis.resizeEvent()  # which centres the label

    @property
    def pixels(self) -> int:
        return max(int(self.plot.getViewBox().width()), 64)

    def visible(self, scale: float) -> tuple[float, float]:
        low, high = self.plot.viewRange()[0]
        return low / scale, high / scale


class Traces(Panel):
    """Stems for the delay profile, or lines for the response."""

    def __init__(self, place: Any, row: int, column: int, label: str, stems: bool) -> None:
        super().__init__(place, row, column, label)
        self.plot.setMouseEnabled(True, False)
        self.lines: list[Any] = []
        self._dots: list[Any] = []
        self.marks = pg.ScatterPlotItem(pen=pg.mkPen(COLOURS[3], width=2), brush=None, size=11)
        self._stems, self._extent = stems, (0.0, 0.0)

    def draw(self, traces: list[Trace], scale: float, floor: float, top: float) -> None:
        edges = [edge * scale for trace in traces for edge in trace.extent]
        if (extent := (min(edges), max(edges))) != self._extent:  # or else the user's zoom stays
            self._extent = extent
            least = min(4 * traces[0].step * scale, extent[1] - extent[0])
            self.plot.setLimits(xMin=extent[0], xMax=extent[1], minXRange=least)
            self.plot.setXRange(*extent, padding=0)
        self.plot.setYRange(floor, top, padding=0)
        if len(self.lines) != len(traces):
            colours = [COLOURS[i % len(COLOURS)] for i in range(len(traces))]
            self.lines = [pg.PlotCurveItem(pen=colour) for colour in colours]
            self._dots = [pg.ScatterPlotItem(pen=None, brush=c, size=5) for c in colours]
            self.plot.clear()
            for item in reversed([self.marks, *self._dots, *self.lines]):  # the first row on top
                self.plot.addItem(item)
        for trace, line, dots in zip(traces, self.lines, self._dots, strict=True):
            part = trace.pooled(*self.visible(scale), self.pixels, mean=not self._stems)
            places, db = part.points()
            if not self._stems:
                line.setData(places * scale, np.maximum(db, floor - 1))
                continue
            places, db = places[db > floor] * scale, db[db > floor]
            ends = np.column_stack([np.full(len(db), floor), db]).ravel()
            line.setData(np.repeat(places, 2), ends, connect="pairs")
            few = slice(None if len(db) * len(traces) <= _MOST_DOTS else 0)
            dots.setData(places[few], db[few])

    def mark(self, points: list[tuple[float, float]]) -> None:
        self.marks.setData([x for x, _ in points], [y for _, y in points])


class Waterfall(Panel):
    """It follows the zoom of the profile above it, and has a colour key to its right."""

    def __init__(self, place: Any, row: int, column: int, profile: Panel) -> None:
        super().__init__(place, row, column)
        self._profile, self._key = profile, Panel(place, row, column + 1).plot
        self.image, self._shades = (pg.ImageItem(axisOrder="row-major") for _ in range(2))
        for plot, image in ((self.plot, self.image), (self._key, self._shades)):
            image.setLookupTable(pg.colormap.get("viridis").getLookupTable(nPts=256))
            plot.addItem(image)
        self._shades.setImage(np.arange(256, dtype=np.uint8)[:, None], levels=(0, 255))
        self._key.hideAxis("left")
        self._key.showAxis("right")
        self._key.getAxis("bottom").setStyle(showValues=False, tickLength=0)
        self._key.getAxis("bottom").setPen(None)
        self._key.setFixedWidth(52)

    def draw(
        self, rows: Trace, scale: float, times: tuple[float, float], floor: float, top: float
    ) -> None:
        # Two pixels a column, since Qt drops columns when it shrinks an image.
        rows = rows.pooled(*self._profile.visible(scale), self.pixels // 2)
        shades = np.clip((rows.points()[1] - floor) * (255 / (top - floor)), 0, 255)
        left, right = (edge * scale for edge in rows.extent)
        self.image.setImage(shades.astype(np.uint8), levels=(0, 255))
        self.image.setRect(QtCore.QRectF(left, times[0], right - left, times[1] - times[0]))
        self.plot.setRange(xRange=self._profile.visible(1), yRange=times, padding=0)
        key = QtCore.QRectF(0, floor, 1, top - floor)
        self._shades.setRect(key)
        self._key.setRange(key, padding=0)


class Curve(Panel):
    def __init__(self, place: Any, row: int, column: int, label: str) -> None:
        super().__init__(place, row, column, label)
        self.line = pg.PlotCurveItem(pen=COLOURS[0])
        self.plot.addItem(self.line)

    def draw(self, places: Array, db: Array, scale: float) -> None:
        self.line.setData(places * scale, db)
        self.plot.setXRange(places[0] * scale, max(places[-1], places[0] + 1) * scale, padding=0)
        low, high = math.floor(min(db.min(), 0) / 5), math.floor(max(db.max(), 0) / 10 + 1)
        self.plot.setYRange(5 * low, 10 * high, padding=0.06)
