"""Draws the two diagrams of methods.md: python docs/diagrams.py."""

import itertools
from pathlib import Path

import numpy as np

from spincount.sweep.drawing.style import panels, save

IMAGES = Path(__file__).with_name("images")
BLUE, ORANGE, GREY = "#0072B2", "#D55E00", "0.75"


def frontier():
    figure, (axes,) = panels(1, width=8, height=3.4)
    points = list(itertools.product(range(9), range(7)))
    front = [(x, y) for x, y in points if x + y == 7 or (x + y == 6 and y >= 3)]
    front = [point for point in front if point not in ((1, 6), (2, 5), (3, 4))]
    own, kept = (3, 3), [(2, 4), (4, 3), (3, 4)]
    for x, y in points:
        axes.plot([x, min(x + 1, 8)], [y, y], [x, x], [y, min(y + 1, 6)], color="0.88", zorder=0)
    cut = [point for point in front if point != own and point not in kept]
    done = [point for point in points if sum(point) < 7 and point not in front]
    rest = [point for point in points if point not in [*done, *front, *kept]]
    for group, style, label in (
        (done, {"color": GREY, "s": 25}, "summed out already"),
        ([own], {"color": "black", "s": 110}, "summed out in this step"),
        (kept, {"color": BLUE, "s": 90}, "kept: the strongest, in one table"),
        (cut, {"color": ORANGE, "s": 70, "marker": "s"}, "cut: bounded by small tables"),
        (rest, {"color": "white", "edgecolor": "0.4", "s": 25}, "still to come"),
    ):
        axes.scatter(*zip(*group, strict=True), label=label, zorder=3, **style)
    for point in kept + cut:
        line = {"color": BLUE, "lw": 2} if point in kept else {"color": ORANGE, "ls": ":"}
        bend = {"connectionstyle": f"arc3,rad={0.3 * (point in cut) * np.sign(point[0] - 3)}"}
        axes.annotate("", point, own, arrowprops={"arrowstyle": "-"} | line | bend)
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False, fontsize=10)
    axes.set_aspect("equal")
    axes.axis("off")
    save(figure, IMAGES / "frontier.png")


def sandwich():
    figure, (axes,) = panels(1, width=8, height=3.2)
    x = np.linspace(-3.6, 3.6, 200)
    for side, colour, box, words in (
        (-1, BLUE, "proposal", "draws, and scores\nits own draws"),
        (1, ORANGE, "perfect sampler", "draws, and the\nproposal scores them"),
    ):
        axes.fill_between(x, np.exp(-((x - 0.7 * side) ** 2) / 1.6), color=colour, alpha=0.35)
        frame = {"boxstyle": "round,pad=0.5", "facecolor": "white", "edgecolor": colour}
        arrow = {"arrowstyle": "->", "color": colour}
        text = {"ha": "center", "fontsize": 11}
        axes.annotate(
            box, (1.1 * side, 0.8), (2.7 * side, 1.3), bbox=frame, arrowprops=arrow, **text
        )
        axes.text(3.1 * side, 0.7, words, color=colour, **text | {"fontsize": 10})
    axes.plot([0, 0], [0, 1.2], color="black")
    axes.text(0, 1.25, "ln Z", ha="center", fontsize=11)
    axes.annotate(
        "",
        (-0.3, -0.1),
        (0.3, -0.1),
        arrowprops={"arrowstyle": "|-|,widthA=0.4,widthB=0.4", "color": "black"},
    )
    axes.text(0, -0.32, "the interval: what the bets have not ruled out", ha="center", fontsize=10)
    axes.text(3.6, -0.14, "ln W →", ha="right", fontsize=10)
    axes.set(xlim=(-4.2, 4.2), ylim=(-0.4, 1.55))
    axes.axis("off")
    save(figure, IMAGES / "sandwich.png")


if __name__ == "__main__":
    frontier()
    sandwich()
