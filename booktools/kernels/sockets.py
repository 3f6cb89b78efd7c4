"""Kernels that talk through files, since ports can clash when several kernels start at once.

Jupyter picks free ports and lets them go before the kernel takes them, so two can get the same one.
"""

import secrets
import sys
import tempfile
from pathlib import Path
from typing import Any

from jupyter_client.manager import AsyncKernelManager

LONGEST_STEM = 100  # macOS allows a socket's path 103 bytes, and Jupyter adds "-1" to "-5".


class PortlessManager(AsyncKernelManager):
    """Uses ports only on Windows, or where the temporary folder's path is too long."""

    def __init__(self, **options: Any) -> None:
        stem = Path(tempfile.gettempdir()) / f"kernel-{secrets.token_hex(8)}"
        if sys.platform != "win32" and len(bytes(stem)) <= LONGEST_STEM:
            options |= {"transport": "ipc", "ip": str(stem)}
        super().__init__(**options)
