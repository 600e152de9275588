"""Draw docs/figures/berkeley.png from a results folder, with the report's own plots."""

import argparse
from pathlib import Path

from matplotlib.figure import Figure

from wec_nodes.reports.plots import panels
from wec_nodes.reports.traces import read_traces

SHOWN = ("Excitation forecast: heave", "Damping: heave", "Energy over the whole run")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="of `wec run berkeley`")
    run = read_traces(parser.parse_args().folder, "berkeley")
    draw = dict(panels([run]))
    figure = Figure(figsize=(12, 2.7), layout="constrained")
    for axes, title in zip(figure.subplots(1, len(SHOWN)), SHOWN, strict=True):
        draw[title](axes, run)
        axes.margins(x=0)
        if title != SHOWN[-1]:
            axes.set_xlim(right=axes.get_xlim()[0] + 10)
        axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False, borderpad=0)
    figure.savefig(Path(__file__).parents[1] / "docs/figures/berkeley.png", dpi=90, metadata={"Software": None})


if __name__ == "__main__":
    main()
