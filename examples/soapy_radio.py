"""Sets a full-duplex Soapy radio up, and ends the program unless it has done as it was told.

radio_loop.grc holds a copy. No radio was attached: this has run only against a mock driver.
"""

import ctypes
import ctypes.util
import sys
from types import SimpleNamespace
from typing import Any

USUAL_RATE, USUAL_RX_GAIN = 250e3, 20
GAIN_STEP = 1  # dB: the coarsest that a driver rounds to

_END = SimpleNamespace(antenna="", gain=USUAL_RX_GAIN, gains=(0, 60), bandwidth=0, iq_balance=0)
NO_RADIO = SimpleNamespace(driver="", rate=USUAL_RATE, tx=_END, rx=_END)


def _editing() -> bool:
    return "gnuradio.grc" in sys.modules


def checked(radio: SimpleNamespace) -> str:
    """The driver's name, for a block that is about to open it."""
    if radio is NO_RADIO and not _editing():
        sys.exit("Nothing is transmitted until you set the driver, frequency and transmit gain.")
    return str(radio.driver)


def _is_half_duplex(device: str) -> bool:
    """gr-soapy does not tell, so SoapySDR is asked. It hands out the device that is open."""
    if not (name := ctypes.util.find_library("SoapySDR")):
        return False
    library = ctypes.CDLL(name)
    library.SoapySDRDevice_makeStrArgs.restype = ctypes.c_void_p
    library.SoapySDRDevice_getFullDuplex.restype = ctypes.c_bool
    if not (handle := ctypes.c_void_p(library.SoapySDRDevice_makeStrArgs(device.encode()))):
        return False
    full = library.SoapySDRDevice_getFullDuplex(handle, 0, ctypes.c_size_t(0))
    library.SoapySDRDevice_unmake(handle)
    return not full


def _set_rate(blocks: list[Any], rate: float) -> float:
    """With no rate it takes the one nearest to the usual that both ends have."""
    if not rate:
        sent, received = (block.get_sample_rate_range(0) for block in blocks)
        shared = [
            (max(a.minimum(), b.minimum()), min(a.maximum(), b.maximum()))
            for a in sent
            for b in received
        ]
        rates = [min(max(USUAL_RATE, low), high) for low, high in shared if low <= high]
        rate = min(rates, key=lambda own: abs(own - USUAL_RATE), default=USUAL_RATE)
    for block in blocks:
        block.set_sample_rate(0, rate)
    sending, receiving = (float(block.get_sample_rate(0)) for block in blocks)
    if abs(sending - receiving) > 1e-6 * rate:
        raise ValueError(f"it would send at {sending:.9g} S/s, but receive at {receiving:.9g}")
    return receiving


def _set_up(
    block: Any, role: str, frequency: float, gain: float | None, antenna: str, taken: str
) -> SimpleNamespace:
    """With no antenna it keeps the radio's own, unless that is none or the ``taken`` one."""
    names = [block.get_antenna(0), *block.list_antennas(0)]
    antenna = antenna or next(
        (n for n in names if n in names[1:] and n not in ("NONE", taken)), names[0]
    )
    block.set_antenna(0, antenna)
    block.set_frequency(0, frequency)
    if block.has_gain_mode(0):
        block.set_gain_mode(0, False)

    # gr-soapy only logs a gain that it refuses, and the radio keeps whatever it had.
    low, high = (span := block.get_gain_range(0)).minimum(), span.maximum()
    gain = min(max(USUAL_RX_GAIN, low), high) if gain is None else gain
    if not low <= gain <= high:
        raise ValueError(f"the {role} gain must be from {low:g} to {high:g} dB, not {gain:g}")
    block.set_gain(0, gain)
    if not abs(block.get_gain(0) - gain) <= GAIN_STEP:
        raise ValueError(f"the {role} gain was set to {gain:g} dB, but reads {block.get_gain(0):g}")
    return SimpleNamespace(
        block=block,
        antenna=antenna,
        gain=gain,
        gains=(low, high),
        bandwidth=block.get_bandwidth(0),
        iq_balance=block.get_iq_balance(0) if block.has_iq_balance(0) else 0,
    )


def open_radio(
    driver: str | None,
    frequency: float | None,
    tx_gain: float | None,
    rx_gain: float | None = None,
    rate: float = 0,
    antennas: tuple[str, str] = ("", ""),
) -> SimpleNamespace:
    """Opens nothing unless the first three are given. ``antennas`` are to send, then to receive."""
    if _editing() or not (driver and frequency) or tx_gain is None:
        return NO_RADIO
    from gnuradio import soapy

    device = f"driver={driver}"
    try:
        sink, source = (
            make(device, "fc32", 1, "", "", [""], [""]) for make in (soapy.sink, soapy.source)
        )
        if _is_half_duplex(device):
            raise ValueError("it is half duplex")
    except (RuntimeError, ValueError) as error:
        sys.exit(f"This needs a full-duplex radio, and cannot use {driver}: {error}")
    try:
        rate = _set_rate([sink, source], rate)
        tx = _set_up(sink, "transmit", frequency, tx_gain, antennas[0], "")
        rx = _set_up(source, "receive", frequency, rx_gain, antennas[1], tx.antenna)
    except (RuntimeError, ValueError) as error:
        sys.exit(f"Nothing was transmitted: {error}")
    return SimpleNamespace(driver=driver, rate=rate, tx=tx, rx=rx)
