"""A process that loads the libraries, runs nothing else, and forks a kernel for each proxy."""

import contextlib
import gc
import json
import os
import select
import signal
import socket
import sys
import threading
from importlib import import_module
from typing import Any, NoReturn

import numpy as np
import pandas as pd
from ipykernel.kernelapp import IPKernelApp

LOADED = ["matplotlib.pyplot", "scipy.stats", "metalib.io", "metalib.plots", "ipykernel.debugger"]


def main(descriptor: int) -> None:
    """Serve until the input closes. Only a kernel gets as far as the last line."""
    for name in LOADED:
        import_module(name)
    gc.freeze()  # Or each kernel's collector would go through all of that again.
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # No one here waits for a keeper.
    with socket.socket(fileno=descriptor) as listener:
        while True:
            if not _has_news(listener):
                os._exit(0)
            proxy, _ = listener.accept()
            if os.fork() == 0:
                break
            proxy.close()
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    streams = socket.recv_fds(proxy, 1, 3)[1]
    with proxy.makefile("rb", buffering=0) as request:
        place = json.loads(request.readline())
    if kernel := os.fork():
        _keep(kernel, proxy)
    proxy.close()
    _settle(place, streams)
    IPKernelApp.launch_instance(place["arguments"], parent_handle=os.getppid())


def _has_news(source: socket.socket) -> bool:
    """Wait for `source`. False means that whoever started the server has gone."""
    return 0 not in select.select([source.fileno(), 0], [], [])[0]


def _keep(kernel: int, proxy: socket.socket) -> NoReturn:
    """Stand between a kernel and its proxy, since a kernel that hangs would notice nothing."""

    def end_with_kernel() -> None:
        os.waitpid(kernel, 0)
        os._exit(0)

    threading.Thread(target=end_with_kernel).start()
    with contextlib.suppress(OSError):
        while _has_news(proxy) and proxy.recv(1):
            os.killpg(kernel, signal.SIGINT)
    for kill in (os.killpg, os.kill):  # A kernel just born has no group yet.
        with contextlib.suppress(ProcessLookupError):
            kill(kernel, signal.SIGKILL)
    os._exit(0)


def _settle(place: dict[str, Any], streams: list[int]) -> None:
    """Become what a kernel that was started in the proxy's place would be."""
    os.setsid()
    for standard, stream in enumerate(streams):
        os.dup2(stream, standard)
        os.close(stream)
    os.chdir(place["folder"])
    os.environ.clear()
    os.environ.update(place["environment"])
    sys.path[:] = place["path"]
    sys.argv[1:] = place["arguments"]
    np.random.seed()  # noqa: NPY002
    pd.set_option("display.max_columns", 20)  # pandas took the server for a terminal.


if __name__ == "__main__":
    main(int(sys.argv[1]))
