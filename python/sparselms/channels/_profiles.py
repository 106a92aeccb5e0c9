"""Standard delay profiles. docs/channels.md names the sources."""

from typing import Literal, NamedTuple

# The line-of-sight path's Doppler shift, as a share of the largest.
LINE_OF_SIGHT_SHIFT = 0.7


class Profile(NamedTuple):
    delays: tuple[float, ...]
    powers_db: tuple[float, ...]
    unit: float | Literal["delay_spread"]  # of the delays, in seconds
    line_of_sight: bool = False  # the first path rotates, but does not fade


# fmt: off
PROFILES = {
    "EPA": Profile(
        (0, 30, 70, 90, 110, 190, 410),
        (0, -1, -2, -3, -8, -17.2, -20.8), 1e-9),
    "EVA": Profile(
        (0, 30, 150, 310, 370, 710, 1090, 1730, 2510),
        (0, -1.5, -1.4, -3.6, -0.6, -9.1, -7, -12, -16.9), 1e-9),
    "ETU": Profile(
        (0, 50, 120, 200, 230, 500, 1600, 2300, 5000),
        (-1, -1, -1, 0, 0, 0, -3, -5, -7), 1e-9),
    "TDL-A": Profile(
        (0, 0.3819, 0.4025, 0.5868, 0.461, 0.5375, 0.6708, 0.575, 0.7618, 1.5375, 1.8978, 2.2242,
         2.1718, 2.4942, 2.5119, 3.0582, 4.081, 4.4579, 4.5695, 4.7966, 5.0066, 5.3043, 9.6586),
        (-13.4, 0, -2.2, -4, -6, -8.2, -9.9, -10.5, -7.5, -15.9, -6.6, -16.7,
         -12.4, -15.2, -10.8, -11.3, -12.7, -16.2, -18.3, -18.9, -16.6, -19.9, -29.7),
        "delay_spread"),
    "TDL-B": Profile(
        (0, 0.1072, 0.2155, 0.2095, 0.287, 0.2986, 0.3752, 0.5055, 0.3681, 0.3697, 0.57, 0.5283,
         1.1021, 1.2756, 1.5474, 1.7842, 2.0169, 2.8294, 3.0219, 3.6187, 4.1067, 4.279, 4.7834),
        (0, -2.2, -4, -3.2, -9.8, -1.2, -3.4, -5.2, -7.6, -3, -8.9, -9,
         -4.8, -5.7, -7.5, -1.9, -7.6, -12.2, -9.8, -11.4, -14.9, -9.2, -11.3),
        "delay_spread"),
    "TDL-C": Profile(
        (0, 0.2099, 0.2219, 0.2329, 0.2176, 0.6366, 0.6448, 0.656, 0.6584, 0.7935, 0.8213, 0.9336,
         1.2285, 1.3083, 2.1704, 2.7105, 4.2589, 4.6003, 5.4902, 5.6077, 6.3065, 6.6374, 7.0427,
         8.6523),
        (-4.4, -1.2, -3.5, -5.2, -2.5, 0, -2.2, -3.9, -7.4, -7.1, -10.7, -11.1,
         -5.1, -6.8, -8.7, -13.2, -13.9, -13.9, -15.8, -17.1, -16, -15.7, -21.6,
         -22.8),
        "delay_spread"),
    "TDL-D": Profile(
        (0, 0, 0.035, 0.612, 1.363, 1.405, 1.804, 2.596, 1.775, 4.042, 7.937, 9.424, 9.708, 12.525),
        (-0.2, -13.5, -18.8, -21, -22.8, -17.9, -20.1, -21.9, -22.9, -27.8, -23.6, -24.8, -30,
         -27.7),
        "delay_spread", line_of_sight=True),
    "TDL-E": Profile(
        (0, 0, 0.5133, 0.544, 0.563, 0.544, 0.7112, 1.9092, 1.9293, 1.9589, 2.6426, 3.7136, 5.4524,
         12.0034, 20.6519),
        (-0.03, -22.03, -15.8, -18.1, -19.8, -22.9, -22.4, -18.6, -20.8, -22.6, -22.3, -25.6, -20.2,
         -29.8, -29.2),
        "delay_spread", line_of_sight=True),
    "Vehicular-B": Profile(
        (0, 300, 8900, 12900, 17100, 20000), (-2.5, 0, -12.8, -10, -25.2, -16), 1e-9),
    "Brazil-A": Profile(
        (0, 0.15, 2.22, 3.05, 5.86, 5.93), (0, -13.8, -16.2, -14.9, -13.6, -16.4), 1e-6),
    "Brazil-B": Profile(
        (0, 0.3, 3.5, 4.4, 9.5, 12.7), (0, -12, -4, -7, -15, -22), 1e-6),
    "Brazil-C": Profile(
        (0, 0.089, 0.419, 1.506, 2.322, 2.799), (-2.8, 0, -3.8, -0.1, -2.6, -1.3), 1e-6),
    "Brazil-D": Profile(
        (0.15, 0.63, 2.22, 3.05, 5.86, 5.93), (-0.1, -3.8, -2.6, -1.3, 0, -2.8), 1e-6),
    "Brazil-E": Profile((0, 1, 2), (0, 0, 0), 1e-6),
}
# fmt: on


def find(name: str) -> Profile:
    """The profile of this name, whatever its case, spaces and hyphens."""
    for known, profile in PROFILES.items():
        if _letters(known) == _letters(str(name)):
            return profile
    raise ValueError(f"unknown profile {name!r}; choose from {', '.join(PROFILES)}")


def _letters(name: str) -> str:
    return "".join(filter(str.isalnum, name)).lower()
