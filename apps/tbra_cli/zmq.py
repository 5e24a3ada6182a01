"""`--zmq`: a reader's messages for other programs."""

import argparse
from typing import Any

from tbra_cli import flowgraph


def add_argument(parser: argparse.ArgumentParser) -> None:
    """The option that gives `publish` its address."""
    parser.add_argument("--zmq", metavar="ADDRESS", help="publish the messages, for example at tcp://127.0.0.1:5555")


def publish(graph: Any, address: str | None, reader: Any, reports: tuple[Any, str] | None = None) -> None:
    """Publish the reader's `ids`, and its `report` or the block and port in `reports`, if there is an address."""
    if address is None:
        return
    publisher = flowgraph.load("tbra.zeromq").publisher(address)
    graph.msg_connect(reader, "ids", publisher, "in")
    graph.msg_connect(reports or (reader, "report"), (publisher, "in"))
