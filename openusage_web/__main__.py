import sys

from openusage_web.cli import main

if __name__ == "__main__":
    sys.exit(main())
