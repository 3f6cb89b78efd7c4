"""The time and the memory that each chapter takes, from a cold kernel to its last cell."""

import time

import numpy as np
from nbclient import NotebookClient
from nbformat import v4

from booktools import pages, snapshots

PEAK = """import resource, sys
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
peak // (2**20 if sys.platform == "darwin" else 2**10)"""


def main() -> None:
    """Run the chapters one at a time."""
    seconds, megabytes = [], []
    for page in filter(pages.chapter_number, pages.pages()):
        notebook = snapshots.cells(page)
        notebook.cells.append(v4.new_code_cell(PEAK))
        start = time.perf_counter()
        NotebookClient(notebook, shutdown_kernel="immediate").execute()
        seconds.append(time.perf_counter() - start)
        megabytes.append(int(notebook.cells[-1].outputs[0].data["text/plain"]))
        print(f"{page.stem}: {seconds[-1]:.1f} s, {megabytes[-1]} MB", flush=True)
    print(f"Average {np.mean(seconds):.1f} s; at most {max(seconds):.1f} s and {max(megabytes)} MB")


if __name__ == "__main__":
    main()
