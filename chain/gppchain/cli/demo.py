"""`gppchain demo`."""

from argparse import Namespace

from gppchain.cli.bundled import bundled_command
from gppchain.logs import log_to_stderr


def main(arguments: Namespace) -> int:
    if arguments.log_level == "info":  # a line for each of some hundred products would bury the result
        log_to_stderr("warning", arguments.log_format)
    bundled_command("demo")(arguments.folder)
    return 0
