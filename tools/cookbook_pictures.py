"""Runs shipped graphs against the simulated subject, and draws the cookbook's pictures.

Usage: python tools/cookbook_pictures.py [GRAPH ...]
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pyxdf
from matplotlib.axes import Axes
from PIL import Image

COOKBOOK = Path(__file__).parents[1] / "docs" / "cookbook" / "pictures"
LINE, MARK, SHADE = "#1f5f9f", "#d1601a", "#e4e4e4"


class Run:
    def __init__(self, graph: str, seconds: float) -> None:
        with tempfile.TemporaryDirectory() as folder:
            out = Path(folder, "run")
            options = ["--sim", "--offline", "--duration", str(seconds), "--out", str(out)]
            subprocess.run([sys.executable, "-m", "lslgraph.cli", "run", graph, *options], check=True)
            streams = pyxdf.load_xdf(out / "recording.xdf", dejitter_timestamps=False)[0]
        self._streams = {stream["info"]["name"][0].partition(".")[2]: stream for stream in streams}
        self._origin = min(stream["time_stamps"].min(initial=np.inf) for stream in streams)

    def signal(self, name: str) -> tuple[np.ndarray, np.ndarray]:
        stream = self._streams[name]
        return stream["time_stamps"] - self._origin, np.array(stream["time_series"])

    def times(self, name: str, label: str) -> np.ndarray:
        times, labels = self.signal(name)
        return times[labels[:, 0] == label]

    def shade(self, axes: Axes, name: str, first: str, last: str, meaning: str) -> None:
        ends = np.r_[self.times(name, last), 1e4]
        for number, start in enumerate(self.times(name, first)):
            axes.axvspan(start, ends[ends > start][0], color=SHADE, label=None if number else meaning)


def ratio_feedback(axes: Axes) -> None:
    run = Run("ratio_feedback", 120)
    run.shade(axes, "quality.events", "noisy", "clean", "artefact")
    axes.plot(*run.signal("shown"), color=LINE, label="bar")
    axes.axhline(0.5, color="black", linestyle=":", label="target")
    rewards = run.times("reward", "reward")
    axes.plot(rewards, np.full(len(rewards), 2.6), "v", color=MARK, label="chime")
    axes.set(xlim=(60, 120), xlabel="seconds", ylabel="fall of the ratio, in deviations")


def nirs_feedback(axes: Axes) -> None:
    run = Run("nirs_feedback", 220)
    run.shade(axes, "course", "task", "rest", "task")
    axes.plot(*run.signal("rise"), color=LINE, label="rise over the last rest")
    axes.axhline(0.4, color="black", linestyle=":", label="target")
    axes.set(xlim=(0, 220), xlabel="seconds", ylabel="HbO, micromolar")


def flash_vep(axes: Axes) -> None:
    averages = Run("flash_vep", 200).signal("vep")[1][-1].reshape(8, -1)
    for name, row, color in (("Oz", 0, LINE), ("Cz", 7, MARK)):
        axes.plot(np.linspace(-100, 300, averages.shape[1]), averages[row], color=color, label=name)
    axes.set(xlim=(-100, 300), xlabel="milliseconds from the flash", ylabel="microvolts, 200 flashes")


def beta_bursts(axes: Axes) -> None:
    run = Run("beta_bursts", 50)
    run.shade(axes, "eeg.markers", "burst_onset", "burst_offset", "true burst")
    axes.plot(*run.signal("beta"), color=LINE, linewidth=0.6, label="C3, 15 to 25 Hz")
    stimuli = run.times("stim", "stim")
    axes.plot(stimuli, np.full(len(stimuli), 65), "v", color=MARK, label="stimulus")
    axes.set(xlim=(38, 50), xlabel="seconds", ylabel="microvolts")


def around(run: Run, moments: np.ndarray, offsets: np.ndarray, column: int = 0) -> np.ndarray:
    times, values = run.signal("eeg")
    return np.interp(moments[:, None] + offsets, times, values[:, column])


def alpha_phase(axes: Axes) -> None:
    run, before = Run("alpha_phase", 140), np.linspace(-0.3, 0, 151)
    for block, color in ("peak", LINE), ("trough", MARK):
        waves = around(run, run.times(f"at_{block}", "phase"), before)
        axes.plot(1000 * before, waves.T, color=color, linewidth=0.4, alpha=0.25)
        axes.plot(1000 * before, waves.mean(axis=0), color=color, linewidth=2, label=f"{block} block")
    axes.set(xlim=(-300, 0), xlabel="milliseconds before the pulse", ylabel="microvolts")


def slow_waves(axes: Axes) -> None:
    run = Run("slow_waves", 100)
    axes.plot(*run.signal("eeg"), color=LINE, linewidth=0.6, label="Fz")
    sounds = run.times("stim.sent", "stim")
    axes.plot(sounds, around(run, sounds, np.zeros(1)), "o", color=MARK, label="sound")
    axes.set(xlim=(70, 100), xlabel="seconds", ylabel="microvolts")


def keyboard(axes: Axes) -> None:
    run, after = Run("keyboard", 9), np.linspace(0, 0.8, 201)
    times, labels = run.signal("screen")
    labels = np.where(times < run.times("screen", "spell R")[0], labels[:, 0], "")
    lit_b = np.isin(labels, ["row 1", "col 2"])
    others = np.char.startswith(labels, "row") | np.char.startswith(labels, "col")
    for name, chosen, color in ("flashes of the B", lit_b, MARK), ("the others", others & ~lit_b, LINE):
        axes.plot(1000 * after, around(run, times[chosen], after, 3).mean(axis=0), color=color, label=name)
    axes.set(xlim=(0, 800), xlabel="milliseconds from the flash", ylabel="microvolts at Pz")


def imagery(axes: Axes) -> None:
    run = Run("imagery", 310)
    run.shade(axes, "course", "raise", "rest", "asked to raise it")
    times, chances = run.signal("steady")
    axes.plot(times, chances[:, 1], color=LINE, label="bar")
    lowered = run.times("course", "lower")
    axes.plot(lowered, np.full(len(lowered), 1.05), "v", color=MARK, label="asked to lower it")
    axes.set(xlim=(245, 310), xlabel="seconds", ylabel="probability of right")


def main(names: list[str]) -> None:
    plt.switch_backend("agg")
    for draw in (
        ratio_feedback,
        nirs_feedback,
        flash_vep,
        beta_bursts,
        alpha_phase,
        slow_waves,
        keyboard,
        imagery,
    ):
        if draw.__name__ in names or not names:
            figure, axes = plt.subplots(figsize=(8, 2.8), layout="constrained")
            draw(axes)
            axes.spines[["top", "right"]].set_visible(False)
            figure.legend(loc="outside upper center", ncols=4, frameon=False)
            figure.savefig(path := COOKBOOK / f"{draw.__name__}.png", dpi=100)
            Image.open(path).convert("RGB").quantize(64).save(path, optimize=True)


if __name__ == "__main__":
    main(sys.argv[1:])
