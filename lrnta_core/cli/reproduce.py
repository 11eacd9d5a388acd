"""Run the paper's experiments, and print each result beside the published one.

The Hilbert experiment takes seconds. All the experiments together take about ten minutes.
"""

import argparse
import textwrap
from pathlib import Path

from lrnta_core.app.explore.report import check_report_path
from lrnta_core.app.paper import scaling
from lrnta_core.app.paper.figures import band_gallery, convergence, scaling_curves
from lrnta_core.app.paper.outcomes import outcomes
from lrnta_core.app.paper.published import CITATION
from lrnta_core.app.paper.report import ReportPart, html_report
from lrnta_core.app.paper.setup import EXPERIMENTS, WASHINGTON_FILE, Setup, setup
from lrnta_core.app.paper.tables import (
    ABOUT_METHODS,
    KEY,
    SAVINGS,
    Table,
    complexity_table,
    savings_table,
    tables,
)
from lrnta_core.cli.arguments import add_output
from lrnta_core.cli.printing import printable
from lrnta_core.errors import InputError
from lrnta_core.progress import report as report_progress
from lrnta_core.scenes.io import load
from lrnta_core.scenes.io.files.atomic import atomic_path, check_spared

_PARTS = (*EXPERIMENTS, "complexity")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"{', '.join(_PARTS)}; or all")
    parser.add_argument(
        "--image",
        type=Path,
        help=f"the path of {WASHINGTON_FILE} (default: the bundled scene instead)",
    )
    add_output(parser, "write tables and figures as HTML")
    parser.add_argument(
        "--seed", type=int, default=0, help="the random seed of the sketches (default: 0)"
    )


def run(args: argparse.Namespace) -> None:
    names = _PARTS if args.parts in ([], ["all"]) else args.parts
    if unknown := [name for name in names if name not in _PARTS]:
        raise InputError(f"There is no part {unknown[0]!r}. Choose from {', '.join(_PARTS)}.")
    if args.image and "image" not in names:
        raise InputError("--image goes with the part named image.")
    # A wrong file is refused now, and not after minutes of the other experiments.
    image = load(args.image) if args.image else None
    if args.output:
        check_spared(image.origin.files if image and image.origin else [], [args.output])
        check_report_path(args.output, args.overwrite)
    ready = {"image": setup("image", image)} if image else {}
    sections: list[tuple[str, list[ReportPart]]] = [
        ("The paper, reproduced", [CITATION, ABOUT_METHODS])
    ]
    print(textwrap.fill(CITATION, 100))
    for name in names:
        if name == "complexity":
            title, parts = "Complexity", _complexity()
        else:
            chosen = ready.get(name) or setup(name)
            title, parts = chosen.title, _experiment(chosen, args.seed)
        sections.append((title, parts))
        report_progress(title, 1, 1)  # clears the bar
        print(f"\n== {printable(title)} ==")
        for part in parts:
            if isinstance(part, str | Table):
                text = textwrap.fill(part, 100) if isinstance(part, str) else part
                print(f"\n{text}", flush=True)
    if args.output is None:
        print("\nFor the figures, add --output paper.html.")
        return
    with atomic_path(args.output, overwrite=args.overwrite) as partial:
        partial.write_text(html_report(sections), encoding="utf-8")
    print(f"\nWrote {args.output}")


def _experiment(chosen: Setup, seed: int) -> list[ReportPart]:
    found = list(outcomes(chosen, seed))
    key = KEY if chosen.is_original else f"The paper's numbers need its image: {WASHINGTON_FILE}."
    pictures = band_gallery(chosen, found)
    return [
        f"{chosen.description} {key}",
        *tables(chosen, found),
        *chosen.experiment.notes,
        savings_table(chosen, found),
        SAVINGS,
        *convergence(chosen, found),
        *([pictures] if pictures else []),
    ]


def _complexity() -> list[ReportPart]:
    found = list(scaling.scalings())
    return [scaling.DESCRIPTION, complexity_table(found), *scaling_curves(found)]
