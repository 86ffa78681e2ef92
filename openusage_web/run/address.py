"""Where the web server listens, and where people reach it."""

import argparse
import os
import socket

from openusage_web.install.environment import public_url
from openusage_web.install.folder import InstallError

_EVERY_INTERFACE = ("0.0.0.0", "::")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--host", default="127.0.0.1", help="the address to listen on (default: %(default)s)")
    parser.add_argument("--port", default=8000, type=_port, help="the port to listen on (default: %(default)s)")


def _port(text: str) -> int:
    if not (text.isdecimal() and 0 < int(text) < 65536):
        raise argparse.ArgumentTypeError("a port is a number from 1 to 65535")
    return int(text)


def claim(host: str, port: int) -> str:
    """Check that the port is free, and make it the public address unless one is set. Returns the IP to listen on."""
    try:
        family, _, _, _, address = min(socket.getaddrinfo(host, port, type=socket.SOCK_STREAM))
        # Granian shares a port with whoever else has it, so a second server would split the requests in silence.
        socket.create_server((str(address[0]), port), family=family).close()
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror
        raise InstallError(f"Cannot listen on {host}:{port}: {reason}. Choose another --host or --port.") from None
    if not os.environ.get("OPENUSAGE_URL"):
        if host in _EVERY_INTERFACE:
            print("Set OPENUSAGE_URL to the address that other machines use: until then they are refused.", flush=True)
        name = "127.0.0.1" if host in _EVERY_INTERFACE else f"[{host}]" if ":" in host else host
        os.environ["OPENUSAGE_URL"] = f"http://{name}:{port}"
    public_url()
    return str(address[0])


def is_listening(ip: str, port: int) -> bool:
    try:
        socket.create_connection(("127.0.0.1" if ip in _EVERY_INTERFACE else ip, port), timeout=1).close()
    except OSError:
        return False
    return True
