"""Imports Ray, NumPy and the kernels once, and forks each of a node's workers from itself.

A worker is then up in a twentieth of a second, not in two. No code of the user's runs here.
When its parent ends, however that happens, it kills the workers and deletes the node's folder.

Usage: python forkserver.py FOLDER LISTENING_DESCRIPTOR PARENT_PID, with the names of the modules
to import on standard input. SIGUSR1 ends it.
"""

import ctypes
import gc
import importlib
import marshal
import os
import runpy
import select
import shutil
import signal
import socket
import sys
from collections.abc import Sequence
from contextlib import suppress
from typing import NoReturn

import psutil

PR_SET_CHILD_SUBREAPER = 36


def serve(listener: socket.socket, parent: int) -> bytes | None:
    """Fork for each order, and return it in the child. Return None once the parent is gone."""
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    while os.getppid() == parent:
        readable = select.select([sys.stdin, listener], [], [], 1.0)[0]
        if sys.stdin in readable:
            if not (modules := os.read(0, 2**16).decode().split()):
                break
            preload(modules)
        elif readable:
            with listener.accept()[0] as link, link.makefile("rb") as stream:
                order = stream.read()
            if order and os.fork() == 0:
                return order
    return None


def preload(modules: Sequence[str]) -> None:
    gc.disable()
    for module in modules:
        with suppress(Exception):  # The actor that needs it will say what is wrong.
            importlib.import_module(module)
    gc.freeze()  # A child's collections would otherwise copy every page that it shares.
    gc.enable()


def become_worker(order: bytes) -> None:
    import numpy as np

    sys.argv, environment = marshal.loads(order)
    os.environ.clear()
    os.environ.update(environment)
    os.setpgid(0, 0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    signal.signal(signal.SIGUSR1, signal.SIG_DFL)
    np.random.seed()  # noqa: NPY002  Or all workers would share a likelihood's global stream.
    runpy.run_path(sys.argv[0], run_name="__main__")


def clear_up(folder: str) -> NoReturn:
    while descendants := psutil.Process().children(recursive=True):
        for process in descendants:
            with suppress(psutil.Error):
                process.kill()
    shutil.rmtree(folder, ignore_errors=True)
    os._exit(0)


def main(folder: str, descriptor: str, parent: str) -> None:
    signal.signal(signal.SIGUSR1, lambda number, frame: clear_up(folder))
    if sys.platform == "linux":  # It adopts what a dead worker leaves, even in another session.
        ctypes.CDLL(None).prctl(PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
    with socket.socket(fileno=int(descriptor)) as listener:
        order = serve(listener, int(parent))
    if order is None:
        clear_up(folder)
    become_worker(order)


if __name__ == "__main__":
    main(*sys.argv[1:])
