"""What Jupyter takes for the kernel. Each of the two ends when the other does."""

import json
import os
import signal
import socket
import sys
from pathlib import Path


def main(address: str, connection_file: str, *options: str) -> None:
    """Ask for a kernel that is placed as this process is, and pass interrupts on to it."""
    place = {
        "arguments": ["-f", connection_file, *options],
        "folder": str(Path.cwd()),
        "environment": dict(os.environ),
        "path": sys.path,
    }
    with socket.socket(socket.AF_UNIX) as server:
        server.connect(address)
        socket.send_fds(server, [b"."], [0, 1, 2])
        server.sendall(json.dumps(place).encode() + b"\n")
        signal.signal(signal.SIGINT, lambda *_: server.send(b"!"))
        server.recv(1)


if __name__ == "__main__":
    main(*sys.argv[1:])
