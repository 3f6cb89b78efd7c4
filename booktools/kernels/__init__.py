"""Kernels that start with the libraries loaded, since loading them is half of a notebook's time.

`server` imports them once, and forks each kernel. Jupyter starts `proxy`, which stands in for it.
"""

import json
import os
import socket
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

HERE = Path(__file__).parent
LONGEST_SOCKET_PATH = 107
READ_ON_LOADING = {
    "MPLBACKEND": "module://matplotlib_inline.backend_inline",
    "OPENBLAS_NUM_THREADS": "1",  # Every core already has a notebook.
    "PYDEVD_DISABLE_FILE_VALIDATION": "1",  # Or the debugger prints a notice.
}


@contextmanager
def warm() -> Iterator[Path]:
    """A folder to pass to `prefer`. Where kernels cannot be forked, it stays empty."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        address = folder / "socket"
        # Windows has no fork, and macOS's own libraries may not survive one.
        if sys.platform != "linux" or len(bytes(address)) > LONGEST_SOCKET_PATH:
            yield folder
            return
        command = [sys.executable, "-P", str(HERE / "proxy.py"), str(address), "{connection_file}"]
        spec = {"argv": command, "display_name": "Python 3 (ipykernel)", "language": "python"}
        (folder / "kernels" / "python3").mkdir(parents=True)
        (folder / "kernels" / "python3" / "kernel.json").write_text(json.dumps(spec), "utf-8")
        with _start_server(address):  # Leaving closes its input, which ends it and its kernels.
            yield folder


def prefer(folder: Path) -> None:
    """Have this process, and those that it starts, look for their kernel in `folder` first."""
    paths = [str(folder), *filter(None, [os.environ.get("JUPYTER_PATH")])]
    os.environ["JUPYTER_PATH"] = os.pathsep.join(paths)


def _start_server(address: Path) -> subprocess.Popen[bytes]:
    """The socket listens from now, so a kernel can be asked for while the server still loads."""
    with socket.socket(socket.AF_UNIX) as listener:
        listener.bind(str(address))
        listener.listen()
        return subprocess.Popen(
            [sys.executable, str(HERE / "server.py"), str(listener.fileno())],
            stdin=subprocess.PIPE,
            pass_fds=[listener.fileno()],
            env=os.environ | READ_ON_LOADING,
            start_new_session=True,  # Ctrl-C is for our caller, which then lets the server go.
        )
