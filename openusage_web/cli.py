import sys


def main() -> int:
    from providers.probe import main as probe

    return probe(sys.argv[2:])
