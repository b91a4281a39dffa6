"""Run the commands of docs/gallery.md, and redraw its pictures and the errors under them."""

import argparse
from pathlib import Path

from rang_bench.sweeps.processes import pin_threads

if __name__ == "__main__":
    pin_threads()  # before the import below, which loads NumPy

    from maintenance.gallery import redraw

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="such as burgers or wall (default: all)")
    parser.add_argument(
        "--folder", type=Path, default="results/gallery", help="for the runs (default: %(default)s)"
    )
    options = parser.parse_args()
    redraw(options.names, options.folder)
