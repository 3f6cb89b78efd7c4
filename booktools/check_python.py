"""Refuse a Python for which the pinned packages have no wheels. Any Python 3 can run this."""

import platform
import sys

OLDEST, NEWEST = (3, 11), (3, 14)
RANGE = f"{OLDEST[0]}.{OLDEST[1]} to {NEWEST[0]}.{NEWEST[1]}"

if __name__ == "__main__":
    if not OLDEST <= sys.version_info[:2] <= NEWEST:
        sys.exit(
            f"This is Python {platform.python_version()}, and the book needs Python {RANGE}. "
            "Install one of those from python.org, delete the folder .venv if there is one, and "
            "start again with that Python, as in: python3.14 (on Windows, py -3.14), "
            "or make PYTHON=python3.14."
        )
    print(f"Python {platform.python_version()} will do.")
