"""The colours of every page and figure."""

from typing import TypedDict

# The palette of Okabe and Ito, which readers with any common colour blindness can tell apart.
BLUE, VERMILION, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
PURPLE, SKY, INK, GREY = "#CC79A7", "#56B4E9", "#222222", "#777777"
PALE_GREY = "#A5ACB5"
PALETTE = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, INK)
DASHES = ("-", "--", "-.", ":")

# The colour and dashes of each scenario after the baseline, which is purple.
SCENARIO_LINES = [
    (colour, dash) for dash in ("--", ":", "-.") for colour in (VERMILION, GREEN, ORANGE, BLUE, INK)
]


class Look(TypedDict, total=False):
    """Keywords of Matplotlib's `plot`."""

    label: str
    color: str
    linestyle: str
    linewidth: float
    marker: str
    markersize: float
    alpha: float
    zorder: float


# Blue is kept for the posterior, over which these are drawn.
METHOD_LINES: dict[str, Look] = {
    "toyo-keizai": {"label": "Toyo Keizai", "color": ORANGE, "linestyle": "-"},
    "time-dependent-sir": {"label": "Time-dependent SIR", "color": GREEN, "linestyle": "--"},
    "cori": {"label": "Cori", "color": VERMILION, "linestyle": "-."},
    "sirm-kappa": {"label": "SIRM κ(t)", "color": PURPLE, "linestyle": ":"},
}

# Each band's quantile columns and opacity. They are drawn over one another, the widest first.
BANDS = {"90%": ("q05", "q95", 0.2), "50%": ("q25", "q75", 0.3)}

# Rt as a colour, from fast decline to fast growth, and the values that part the colours.
RT_COLOURS = ("#004C78", BLUE, "#9CCBE6", "#F4C48F", VERMILION, "#803800")
RT_EDGES = (0.75, 0.9, 1.0, 1.1, 1.33)
