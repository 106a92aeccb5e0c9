"""A QT GUI block that shows what an estimator or equalizer has found."""

import dataclasses
from typing import Any

from sparselms._base import options

from .. import _blocks
from .._base import Wrapper
from .history import Display, History
from .path_watch import PathWatch


class channel_view(Wrapper, _blocks.mailbox):
    """Plots the delay profile with its paths, a waterfall, the response and the cancellation.

    Connect a filter's ``taps`` and ``status`` ports to those of the same names, and put
    ``widget()`` into a Qt layout. With a ``sample_rate`` the axes are in seconds and hertz, and
    otherwise in samples. Taps are shown down to about ``range_db`` below the strongest.
    """

    def __init__(
        self, sample_rate: float | None = None, *, title: str = "", range_db: float = 60
    ) -> None:
        super().__init__()
        self._display = Display()
        self._widget: Any = None
        self.set(sample_rate=sample_rate, title=title, range_db=range_db)

    def set(self, **settings: Any) -> None:
        """Changes any of the constructor's arguments, from any thread."""
        if unknown := settings.keys() - vars(self._display).keys():
            raise TypeError(f"channel_view has no setting {min(unknown)!r}")
        new = dataclasses.replace(self._display, **settings)
        rate = None if new.sample_rate is None else options.positive("sample_rate", new.sample_rate)
        depth = options.within("range_db", new.range_db, 10, 200)
        self._display = Display(rate, str(new.title), depth)

    def widget(self) -> Any:
        """The ``QWidget``, which is made at the first call. Call it in the GUI's thread."""
        if self._widget is None:
            try:
                from .widget import ChannelWidget
            except ImportError as error:
                raise ImportError(
                    f"the channel view needs PyQt5 and pyqtgraph ({error}): sudo apt install "
                    "python3-pyqtgraph, conda install gnuradio-qtgui, or pip install pyqtgraph"
                ) from error
            self._widget = ChannelWidget(
                History(self._take), PathWatch(self.alias()), lambda: self._display
            )
        return self._widget
