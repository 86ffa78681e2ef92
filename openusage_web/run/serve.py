"""`serve`: the web server and a Celery worker with beat, on one machine."""

import argparse
import os
import threading
import time

from openusage_web.run import address
from openusage_web.run.startup import apart, prepare_and_greet
from openusage_web.run.supervisor import Role, supervise


def main(argv: list[str]) -> int:
    parser = argparse.ArgumentParser(
        prog="openusage-web serve", description="Create the data folder and keys, migrate, and run everything."
    )
    address.add_arguments(parser)
    args = parser.parse_args(argv)
    ip = address.claim(args.host, args.port)
    return run(ip, args.port, greeting())


def greeting() -> str:
    """Prepare the install, and return what to say once it answers."""
    reading, writing = os.pipe()
    apart(lambda: prepare_and_greet(lambda text: os.write(writing, text.encode())))
    os.close(writing)
    with os.fdopen(reading) as pipe:
        return pipe.read()


def run(ip: str, port: int, welcome: str) -> int:
    announce(ip, port, welcome)
    return supervise([Role(["web", "--host", ip, "--port", str(port)]), Role(["worker", "--beat"])])


def announce(ip: str, port: int, welcome: str) -> None:
    """Print `welcome` when the port answers, so that a link in it works at once."""

    def wait_and_print() -> None:
        while not address.is_listening(ip, port):
            time.sleep(0.1)
        print(welcome, flush=True)

    threading.Thread(target=wait_and_print, daemon=True).start()
