"""A head's address, and this machine's own."""

import socket

from likelihood.errors import InputError

LOOPBACK = "127.0.0.1"


def resolved(address: str) -> tuple[str, int]:
    host, _, port = address.rpartition(":")
    if not host or "://" in host or not port.isdecimal() or not 0 < int(port) < 65536:
        raise InputError(
            f"an address is the head's host:port, such as 10.0.0.1:6379, not {address}"
        )
    try:
        return socket.gethostbyname(host), int(port)
    except (OSError, UnicodeError):
        raise InputError(f"the host of {address} is unknown") from None


def reachable(host: str, port: int) -> str:
    """The address of this machine's `host`. Debian resolves a machine's own name to loopback."""
    address = resolved(f"{host}:{port}")[0]
    if address.startswith("127.") and host not in (address, "localhost"):
        raise InputError(
            f"here {host} resolves to {address}, which no other machine can reach: give --host "
            "the address of a network interface, as `ip address` lists them"
        )
    return address


def address_towards(address: str) -> str:
    """This machine's address on the route to `host:port`. No packet is sent."""
    try:
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
            probe.connect(resolved(address))
            return str(probe.getsockname()[0])
    except OSError as error:
        raise InputError(f"there is no route to {address}: {error.strerror}") from None


def require_listener(address: str, timeout_seconds: float = 10.0) -> None:
    try:
        socket.create_connection(resolved(address), timeout_seconds).close()
    except OSError as error:
        raise InputError(f"no Ray head answers at {address}: {error.strerror or error}") from None


def answers(address: str) -> bool:
    try:
        require_listener(address, timeout_seconds=3.0)
    except InputError:
        return False
    return True


def require_own(host: str, port: int) -> None:
    """Ray takes half a minute to fail on a port that is taken or another machine's address."""
    try:
        with socket.create_server((host, port)):
            pass
    except OSError as error:
        cause = (error.strerror or str(error)).partition(" (while")[0]
        raise InputError(f"cannot listen on {host}{f':{port}' * bool(port)}: {cause}") from None
