"""Lays the channel view out, and redraws it on a timer in the GUI's thread."""

import math
from collections.abc import Callable
from typing import Any

from PyQt5 import QtCore, QtWidgets

from . import panels
from .history import Display, History
from .path_watch import PathWatch

_PERIOD = 100  # milliseconds from the end of one frame to the next
_FLAGS = {"withheld": "taps withheld", "diverged": "diverged", "frozen": "frozen"}
# Python could otherwise collect one that has no parent while Qt paints it, which crashes.
_shown: set["ChannelWidget"] = set()


def _plain_label() -> Any:
    label = QtWidgets.QLabel()
    label.setTextFormat(QtCore.Qt.PlainText)
    label.setSizePolicy(QtWidgets.QSizePolicy.Ignored, QtWidgets.QSizePolicy.Preferred)
    return label


def _summary(history: History, paths: int) -> list[str]:
    status, facts = history.status, []
    level = (
        ("snr_db", "SNR {:.1f} dB")
        if "snr_db" in status
        else ("cancellation_db", "{:.1f} dB cancelled")
    )
    for key, words in (level, ("active_taps", "{:.0f} active taps")):
        if isinstance(status.get(key), float):
            facts.append(words.format(status[key]))
    facts += [f"{paths} path{'s' * (paths > 1)}"] if paths else []
    facts += [str(status["state"])] if "state" in status else []
    facts += [words for key, words in _FLAGS.items() if status.get(key)]
    unheard = [port for port, got in (("taps", history.profiles), ("status", status)) if not got]
    return [*facts, f"waiting for {' and '.join(unheard)}"] if unheard else facts


class ChannelWidget(QtWidgets.QWidget):
    def __init__(self, history: History, watch: PathWatch, display: Callable[[], Display]) -> None:
        if QtWidgets.QApplication.instance() is None:  # Qt would end the process
            raise RuntimeError("make a QApplication first; in GRC, set Generate Options to QT GUI")
        super().__init__()
        self._history, self._wanted = history, display
        self._watch, self._paths = watch, watch.paths
        self._display: Display | None = None
        self._stale, self._response_top = True, -math.inf

        self.heading, self.warning, self.legend = _plain_label(), _plain_label(), QtWidgets.QLabel()
        self.warning.setWordWrap(True)
        self.warning.setStyleSheet("background: #fff3cd; color: #664d03; padding: 3px")
        canvas, layout = panels.canvas(), QtWidgets.QGridLayout(self)
        self._scene = canvas.scene()
        # Or a warning would push the window's bottom out of sight, and not shrink the plots.
        canvas.setSizePolicy(QtWidgets.QSizePolicy.Ignored, QtWidgets.QSizePolicy.Ignored)
        layout.setContentsMargins(4, 4, 4, 4)
        layout.addWidget(self.heading, 0, 0)
        layout.addWidget(self.legend, 0, 1)
        layout.addWidget(canvas, 1, 0, 1, 2)
        layout.addWidget(self.warning, 2, 0, 1, 2)
        layout.setRowStretch(1, 1)
        layout.setColumnStretch(0, 1)
        self.setSizePolicy(QtWidgets.QSizePolicy.Expanding, QtWidgets.QSizePolicy.Expanding)
        self.setMinimumSize(640, 400)

        self.profile = panels.Traces(canvas, 0, 0, "Delay profile (dB)", stems=True)
        self.response = panels.Traces(canvas, 0, 2, "Response (dB)", stems=False)
        self.waterfall = panels.Waterfall(canvas, 1, 0, self.profile)
        self.cancellation = panels.Curve(canvas, 1, 2, "Cancellation (dB)")
        for panel in (self.profile, self.response):
            panel.plot.getViewBox().sigXRangeChanged.connect(self._invalidate)
            panel.plot.getViewBox().sigResized.connect(self._invalidate)

        self._timer = QtCore.QTimer(self)
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self.refresh)
        self.refresh()

    def sizeHint(self) -> Any:
        return QtCore.QSize(840, 520)

    def showEvent(self, event: Any) -> None:
        """GRC's window scrolls, and so opens at a size that takes no account of its contents."""
        window = self.window()
        area = window.findChild(QtWidgets.QScrollArea)
        if area and area.widget() and not window.testAttribute(QtCore.Qt.WA_Resized):
            wanted = area.widget().sizeHint() + QtCore.QSize(30, 30)
            screen = QtWidgets.QApplication.desktop().availableGeometry(window).size()
            window.resize(wanted.boundedTo(screen * 0.95).expandedTo(window.size()))
        _shown.add(self)
        super().showEvent(event)

    def hideEvent(self, event: Any) -> None:
        if not event.spontaneous():  # which it is when the window is only minimized
            _shown.discard(self)
        super().hideEvent(event)

    def refresh(self) -> None:
        """An exception must not leave it, since PyQt would end the program."""
        try:
            news = self._history.update()
            self._watch.poll(news, self.isVisible())
            before, self._paths = self._paths, self._watch.paths
            self._stale |= news or self._paths is not before or self._wanted() != self._display
            if self._stale and (self.isVisible() or self._display is None):
                self._draw(self._wanted())
                for panel in (self.profile, self.response, self.waterfall, self.cancellation):
                    panel.relabel()
                self._scene.prepareForPaint()  # or the first paint would ask for a second
                self._stale = False
        except Exception as error:
            self._warn(f"The view could not be drawn: {error!r}")
        self._timer.start(_PERIOD)

    def _invalidate(self, *_: Any) -> None:
        self._stale = True

    def _warn(self, text: str) -> None:
        self.warning.setText(text)
        self.warning.setVisible(bool(text))

    def _label_axes(self, timed: bool) -> None:
        delay = ("Delay", "s") if timed else ("Delay (samples)", "")
        frequency = ("Frequency", "Hz") if timed else ("Frequency (cycles a sample)", "")
        self.profile.label("bottom", *delay)
        self.waterfall.label("bottom", *delay)
        self.response.label("bottom", *frequency)
        self.waterfall.label("left", "Time", "s" if timed else "samples")
        self.cancellation.label("bottom", "Time", "s" if timed else "samples")

    def _draw(self, display: Display) -> None:
        history, rate = self._history, display.sample_rate or 1
        item = history.sps / rate
        if display != self._display:
            self._display = display
            self._label_axes(display.sample_rate is not None)
        self.heading.setText(
            "  \u00b7  ".join(filter(None, [display.title, *_summary(history, len(self._paths))]))
        )
        when = history.warned_at * item
        moment = f"{when:.4g} s" if display.sample_rate else f"sample {when:,.0f}"
        self._warn(history.warning and f"Warning at {moment}: {history.warning}")
        places, db = history.cancellation(self.cancellation.pixels)
        if len(places):
            self.cancellation.draw(places, db, item)
        if not history.profiles:
            return

        named = zip(panels.COLOURS, history.profiles, strict=False)
        keys = [f'<font color="{colour}">\u25cf</font> {trace.name}' for colour, trace in named]
        self.legend.setText(" &nbsp; ".join(keys) if len(keys) > 1 else "")
        rows, first, last = history.waterfall()
        gains = [10 ** (path["power_db"] / 10) for path in self._paths]
        top = panels.ceiling(max([float(rows.powers.max()), *gains]))
        self.profile.draw(history.profiles, 1 / rate, top - display.range_db, top)
        self.profile.mark([(path["delay"] / rate, path["power_db"]) for path in self._paths])
        times = first * item, max(last, first + 1) * item
        self.waterfall.draw(rows, 1 / rate, times, top - display.range_db, top)
        top = panels.ceiling(max(float(trace.powers.max()) for trace in history.responses))
        if not 0 <= self._response_top - top <= 10:  # or the axis would flicker
            self._response_top = top
        self.response.draw(
            history.responses, rate, self._response_top - display.range_db, self._response_top
        )
