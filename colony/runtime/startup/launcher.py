"""What the raylet runs for a new worker: it hands its command line to the fork server.

Usage: python -S launcher.py SOCKET WORKER.py ARGUMENTS...
"""

import marshal
import os
import socket
import sys


def main(server: str, command: list[str]) -> None:
    hashes = {word for word in command if word.startswith("--runtime-env-hash=")}
    if hashes <= {"--runtime-env-hash=0"}:
        with socket.socket(socket.AF_UNIX) as link:
            if link.connect_ex(server) == 0:
                link.sendall(marshal.dumps((command, dict(os.environ))))
                return
    # A runtime environment needs an interpreter of its own; or the fork server is gone.
    os.execv(sys.executable, [sys.executable, *command])


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2:])
