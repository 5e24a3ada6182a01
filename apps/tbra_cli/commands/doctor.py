"""`tbra doctor`."""

import argparse

from tbra_cli.checks import findings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "The exit status is 1 if there is a fault. Notes concern only what is optional."


def run(args: argparse.Namespace) -> int:
    faults = 0
    for finding in findings():
        print(f"{finding.state:5}  {finding.subject}: {finding.detail}", flush=True)
        if finding.fix:
            print(f"       fix: {finding.fix}", flush=True)
        faults += finding.state == "fault"
    return min(faults, 1)
