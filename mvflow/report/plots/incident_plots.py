"""Incidents on a timeline, and the readings of one against their expected band."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from mvflow.monitoring.online.days import day_of
from mvflow.report.plots.figures import ACCENT, ALERT, FAINT, INK, MUTED, panels, text_width
from mvflow.report.text.words import shortened

_COLOURS = {"network": ACCENT, "sensor": ALERT, "outage": MUTED}
_LANES = 18
_NETWORK, _OTHERS = "whole network", "other sensors"


def timeline(watched: dict[str, Any]) -> Figure:
    """A lane for the network, and one for each of the sensors with the latest incidents."""
    incidents, first = watched["incidents"], day_of(watched["first_day"])
    last = max(
        day_of(watched["last_day"] or watched["first_day"]), *(day_of(each["raised"]) for each in incidents)
    )
    bars = []
    for each in sorted(
        incidents, key=lambda each: (each["end"] is None, each["kind"] != "outage", each["raised"])
    ):
        whole = each["kind"] == "network" or len(each["sensors"]) >= max(2, watched["sensors"])
        spans = {None: each} if whole else each["by_sensor"]
        bars += [(sensor, each["kind"], own["start"], own["end"]) for sensor, own in spans.items()]
    latest = list(dict.fromkeys(sensor for sensor, *_ in bars[::-1] if sensor is not None))
    lanes = {None: 0} | {name: at for at, name in enumerate(sorted(latest[:_LANES]), 1)}
    labels = [
        _NETWORK,
        *(shortened(name, 24) for name in list(lanes)[1:]),
        *[_OTHERS] * (len(latest) > _LANES),
    ]
    figure, (ax,) = panels(
        size=(7.6, 0.95 + 0.21 * len(labels)), margins=(text_width(labels) + 0.1, 0.42, 0.15, 0.4)
    )
    shortest = (last - first + 1) / 250
    for kind, colour in reversed(_COLOURS.items()):
        own = [
            (lanes.get(sensor, len(lanes)), day_of(a), day_of(b) if b else last)
            for sensor, k, a, b in bars
            if k == kind
        ]
        if own:
            lane, start, end = np.array(own).T
            end = np.maximum(end + 1, start + shortest)
            ax.hlines(lane, start, end, colour, lw=4 if kind == "outage" else 9, label=kind)
    ax.set(title="Incidents", yticks=range(len(labels)), yticklabels=labels, ylim=(len(labels) - 0.4, -0.6))
    ax.set_xlim(first, last + 1 + shortest)
    ax.grid(axis="y", color=FAINT, lw=0.3)
    ax.set_axisbelow(True)
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, borderaxespad=0.2, handlelength=1)
    _dated(ax, 9)
    return figure


def against_band(incident: dict[str, Any], slots: list[str]) -> Figure:
    """Daily means of its first sensors; for a clock or a shape, also the first one's hours."""
    picture = incident["picture"]
    drawn = picture["panels"][: 1 if picture["profile"] else 2]
    count = len(drawn) + bool(picture["profile"])
    figure, axes = panels(1, count, (7.6 / count, 2.2), (0.6, 0.42, 0.15, 0.3))
    for ax, panel in zip(axes, drawn, strict=False):
        days, (low, middle, high) = np.array(panel["days"]), np.array(panel["band"])
        own = incident["by_sensor"][panel["sensor"]]
        end = day_of(own["end"]) if own["end"] else max(days[-1], day_of(own["start"]))
        ax.axvspan(day_of(own["start"]) - 0.5, end + 0.5, color=_COLOURS[incident["kind"]], alpha=0.1, lw=0)
        ax.axvline(day_of(incident["raised"]), color=ALERT, lw=0.8, ls="--")
        ax.fill_between(days, low, high, color=FAINT, alpha=0.6, lw=0)
        ax.plot(days, middle, color=MUTED, lw=0.7)
        every_day = np.arange(days[0], days[-1] + 1)
        observed = np.full(len(every_day), np.nan)
        observed[days - days[0]] = panel["observed"]
        ax.plot(every_day, observed, ".-", color=INK, lw=0.9, ms=3.5)
        ax.set_title(f"{shortened(panel['sensor'], 30)}: daily mean")
        _dated(ax, 12 // count)
    if picture["profile"]:
        ax, (observed, expected) = axes[-1], picture["profile"]
        ax.plot(expected, color=MUTED, lw=2.5, alpha=0.5, label="expected")
        ax.plot(observed, ".-", color=INK, lw=0.9, ms=3.5, label="read")
        ticks = range(0, len(slots), -(-len(slots) // 6))
        ax.set(title="By time of day, up to the alarm", xticks=ticks, xticklabels=[slots[at] for at in ticks])
        ax.legend()
    return figure


def _dated(ax: Axes, most: int) -> None:
    locator = AutoDateLocator(minticks=2, maxticks=most)
    ax.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))
