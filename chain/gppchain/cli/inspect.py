"""`gppchain inspect`."""

from argparse import Namespace

from gppchain.cli.bundled import bundled_command


def main(arguments: Namespace) -> int:
    print(bundled_command("inspect")(arguments.file, arguments.dataset, arguments.at, arguments.json))
    return 0
