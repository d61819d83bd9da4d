"""The report on one recording."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ecgnet.errors import EcgnetError
from ecgnet.evaluation.rhythm import PAUSE_S, heart_rate
from ecgnet.records.record import Beats, Record
from ecgnet.reports.figures import LABEL_COLOURS, grid, plain
from ecgnet.reports.pages import Section, page
from ecgnet.reports.tables import Table, percent

_STRIP_S = 8
_EVENTS_LISTED = 20


def clock(seconds: float) -> str:
    minutes, rest = divmod(round(seconds, 1), 60)
    return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{rest:04.1f}"


def draw_strip(axes: Axes, values: np.ndarray, fs: float, beats: Beats | None, start_s: float, seconds: float) -> None:
    """Part of one lead, with each beat's label above it."""
    first, last = max(0, round(start_s * fs)), min(len(values), round((start_s + seconds) * fs))
    axes.plot(np.arange(first, last) / fs, values[first:last], color="#1c2430", linewidth=0.8)
    axes.set_xlim(first / fs, max(last, first + 1) / fs)
    axes.margins(y=0.22)
    axes.ticklabel_format(useOffset=False, style="plain", axis="x")
    axes.grid(color="#f3d6d6", linewidth=0.6)
    if beats is not None:
        for index in range(*np.searchsorted(beats.samples, [first, last]))[:400]:
            label, place = str(beats.labels[index]), (beats.samples[index] / fs, 0.88)
            colour = LABEL_COLOURS.get(label, "#1f5fa8")
            axes.text(
                *place, plain(label), transform=axes.get_xaxis_transform(), ha="center", color=colour, weight="bold"
            )


def _rate_chart(beats: Beats, gaps: np.ndarray, duration_s: float) -> Figure:
    figure, axes = grid(1, 1, 10, 2.6)
    unit, name = (3600, "Hours") if duration_s > 7200 else (60, "Minutes") if duration_s > 180 else (1, "Seconds")
    chart = axes[0, 0]
    chart.plot(beats.times / unit, heart_rate(beats, gaps), color="#1f5fa8", linewidth=0.9)
    for row, label in enumerate(label for label in "SVFQ" if label in beats.labels):
        times = beats.times[beats.labels == label] / unit
        marks = {"transform": chart.get_xaxis_transform(), "color": LABEL_COLOURS[label], "label": label}
        chart.plot(times, np.full(len(times), 0.04 + 0.06 * row), "|", **marks)
        chart.legend(loc="upper left", bbox_to_anchor=(1, 1))
    for start, end in gaps[:200] / beats.fs / unit:
        chart.axvspan(start, end, color="#dde2e8")
    chart.margins(y=0.3)
    chart.set(xlabel=name, ylabel="Beats a minute", xlim=(0, duration_s / unit))
    return figure


def _strips(summary: dict[str, Any], values: np.ndarray, beats: Beats) -> Figure:
    moments = {"Start": 0.0}
    for label in (label for label, count in summary.get("counts", {}).items() if count and label != "N"):
        members = np.flatnonzero(beats.labels == label)
        assert beats.confidence is not None
        moments[f"Most confident {label}"] = beats.times[members[beats.confidence[members].argmax()]]
    if runs := summary.get("runs"):
        moments["Longest run"] = max(runs, key=lambda run: run["beats"])["start_s"]
    if pauses := summary.get("pauses"):
        moments["Longest pause"] = max(pauses, key=lambda pause: pause["duration_s"])["start_s"]
    figure, axes = grid(len(moments), 1, 10, 1.8 * len(moments) + 0.3)
    for strip, (title, time) in zip(axes[:, 0], moments.items(), strict=True):
        start = max(0.0, min(time - 3, summary["duration_s"] - _STRIP_S))
        draw_strip(strip, values, beats.fs, beats if "counts" in summary else None, start, _STRIP_S)
        strip.set_title(plain(f"{title} ({clock(time)})"), loc="left", fontsize=10)
    axes[-1, 0].set_xlabel("Seconds")
    return figure


def _longest(events: list[dict[str, Any]], size: str, heading: str, columns: dict[str, str]) -> Section:
    if not events:
        return heading, "None."
    shown = sorted(sorted(events, key=lambda event: -event[size])[:_EVENTS_LISTED], key=lambda event: event["start_s"])
    rows = [[clock(event["start_s"]), *(str(event[key]) for key in columns)] for event in shown]
    count = f"the longest {len(shown)} of {len(events):,}" if len(shown) < len(events) else str(len(events))
    return f"{heading}: {count}", Table(["Start", *columns.values()], rows)


def recording_report(summary: dict[str, Any], values: np.ndarray, beats: Beats, gaps: np.ndarray) -> str:
    lines = [
        f"Lead {summary['lead']} at {summary['fs']:g} Hz, {clock(summary['duration_s'])} long. A model gave the labels."
    ]
    sections: list[Section] = []
    if "label" in summary:
        lines.append(f"Label: {summary['label']}, with confidence {summary['confidence']:.2f}.")
    else:
        if rate := summary["heart_rate"]:
            lines.append(
                f"{summary['beats']:,} beats. Heart rate {rate['mean']:.0f} a minute, "
                f"from {rate['min']:.0f} to {rate['max']:.0f}."
            )
            sections.append(("Heart rate", _rate_chart(beats, gaps, summary["duration_s"])))
        counts = [
            [name, f"{count:,}", percent(summary["burden"][name]), str(summary["couplets"].get(name, "-"))]
            for name, count in summary["counts"].items()
        ]
        sections += [
            ("Beats", Table(["Class", "Beats", "Burden %", "Couplets"], counts)),
            _longest(summary["runs"], "beats", "Runs of three or more", {"label": "Class", "beats": "Beats"}),
            _longest(summary["pauses"], "duration_s", f"Pauses of {PAUSE_S:g} s or more", {"duration_s": "Seconds"}),
        ]
    sections.append(("Example strips", _strips(summary, values, beats)))
    return page(summary["record"], lines, summary["warnings"], sections)


def record_figure(record: Record, beats: Beats, start_s: float, seconds: float) -> Figure:
    """A strip of each lead, with the beats' labels."""
    if not 0 <= start_s < record.duration or not 0 < seconds <= 3600:
        raise EcgnetError(
            f"record {record.name} lasts {record.duration:.1f} s. Start within it, and draw up to an hour."
        )
    figure, axes = grid(len(record.leads), 1, 12, 0.7 + 2 * len(record.leads), sharex=True)
    for strip, lead, values in zip(axes[:, 0], record.leads, record.signal, strict=True):
        draw_strip(strip, values, record.fs, beats, start_s, seconds)
        strip.set_ylabel(plain(f"{lead}, {record.unit}" if record.unit else lead))
    axes[0, 0].set_title(plain(f"{record.name}, with {'reference' if beats.confidence is None else 'model'} labels"))
    axes[-1, 0].set_xlabel("Seconds")
    return figure
