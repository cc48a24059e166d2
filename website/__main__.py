"""Build the site in `_site/`."""

import argparse

from website.build import build
from website.kernels import CHECKOUT

if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m website", description=__doc__)
    parser.add_argument(
        "--quick",
        action="store_true",
        help="draw few frames, and reuse the run of `make test`",
    )
    build(CHECKOUT / "_site", parser.parse_args().quick)
    print(
        "The site is in _site/. To see it: python -m http.server -d _site -b 127.0.0.1"
    )
