"""What the raylet runs for a new worker: it hands its command line to the fork server.

Usage: python -S launcher.py SOCKET WORKER.py ARGUMENTS...
"""

import marshal
import os
import socket
import sys

server, *command = sys.argv[1:]
hashes = {word for word in command if word.startswith("--runtime-env-hash=")}
with socket.socket(socket.AF_UNIX) as link:
    # A runtime environment needs an interpreter of its own, and the fork server may be gone.
    if hashes - {"--runtime-env-hash=0"} or link.connect_ex(server) != 0:
        os.execv(sys.executable, [sys.executable, *command])
    link.sendall(marshal.dumps((command, dict(os.environ))))
