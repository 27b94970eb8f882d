"""Regenerates the pictures in docs/images and the examples' printed output.

Run `python docs/figures.py` for everything, or name some parts, as in `python docs/figures.py gallery survival`.
"""

import contextlib
import io
import re
import runpy
import sys
import tempfile
import time
from pathlib import Path

import matplotlib
from matplotlib import pyplot
from matplotlib.figure import Figure
from PIL import Image

import bnpframe as bnp

DOCS = Path(__file__).resolve().parent
EXAMPLES = DOCS.parent / "examples"
MOST_BYTES = 60_000


def keep(picture: Path | io.BytesIO, name: str) -> None:
    """Store a picture with as many colours as its size allows."""
    image, target = Image.open(picture).convert("RGB"), DOCS / "images" / name
    for colours in (256, 128, 64, 32, 16):
        image.quantize(colours, Image.Quantize.MAXCOVERAGE, kmeans=1).save(target, optimize=True)
        if target.stat().st_size < MOST_BYTES:
            return
    raise SystemExit(f"{name} is over {MOST_BYTES} bytes. Draw it smaller.")


def keep_figure(figure: Figure, name: str, dpi: int = 100) -> None:
    figure.savefig(picture := io.BytesIO(), format="png", dpi=dpi)
    keep(picture, name)
    pyplot.close(figure)


def readme() -> None:
    result = bnp.Model("accel ~ times", bnp.datasets.load("mcycle"), prior="logit_sticks").fit(thin=2, seed=1)
    figure = result.plot.effects({"times": "2.4:0.4:57.6"}, q=[0.05, 0.15, 0.3, 0.5, 0.7, 0.85, 0.95])
    figure.set_size_inches(8, 4)
    figure.axes[0].set(xlabel="Milliseconds after impact", ylabel="Head acceleration (g)")
    figure.axes[0].set_title('bnp.Model("accel ~ times", mcycle, prior="logit_sticks")', loc="left", family="monospace")
    keep_figure(figure, "readme.png", dpi=120)


def gallery() -> None:
    """Run the page's code. A block's `figure` is the picture that follows it."""
    names: dict[str, object] = {}
    blocks = re.findall(r"```python\n(.*?)```\s*(?:!\[[^]]*\]\(images/(.+?)\))?", (DOCS / "plots.md").read_text(), re.S)
    for code, picture in blocks:
        exec(code, names)
        if picture:
            keep_figure(names["figure"], picture, dpi=90)


def example(name: str) -> None:
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        with contextlib.redirect_stdout(printed := io.StringIO()):
            runpy.run_path(str(EXAMPLES / f"{name}.py"))
        for picture in Path(folder).glob("*.png"):
            keep(picture, picture.name)
    lines = [line.rstrip() for line in printed.getvalue().splitlines()]
    (DOCS / "examples" / f"{name}.txt").write_text("\n".join(lines) + "\n")


def main(wanted: list[str]) -> None:
    matplotlib.use("Agg")
    pages = sorted(page.stem for page in (DOCS / "examples").glob("*.md") if page.stem != "index")
    parts = {"readme": readme, "gallery": gallery} | {name: lambda name=name: example(name) for name in pages}
    if unknown := set(wanted) - set(parts):
        raise SystemExit(f"There is no part {unknown.pop()!r}. Choose from {', '.join(parts)}.")
    for name in wanted or parts:
        start = time.process_time()
        parts[name]()
        pyplot.close("all")
        print(f"{name}: {time.process_time() - start:.0f} s of CPU time", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
