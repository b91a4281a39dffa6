"""Follow a tutorial in full, print its output, and put its pictures into docs/tutorial."""

import argparse
import contextlib
from pathlib import Path

from rang_bench.sweeps.processes import pin_threads

if __name__ == "__main__":
    pin_threads()  # before the imports below, which load NumPy

    from PIL import Image

    from maintenance.pages import follow, pictures_of

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("page", type=Path, help="such as docs/tutorial-pde.md")
    page = parser.parse_args().page.resolve()
    if not page.is_file():
        parser.error(f"{page} is not a file.")
    folder = Path("results", page.stem)  # finished runs are reused from here
    folder.mkdir(parents=True, exist_ok=True)
    with contextlib.chdir(folder):
        follow(page, {})
    for shown, made in pictures_of(page, folder).items():
        # With a small palette, since every version stays in the repository.
        small = Image.open(made).convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE)
        small.save(shown, optimize=True)
