"""What blocks tell the user."""

import logging
import re

log = logging.getLogger("tbra")
# For what a stream held and lost. The `tbra` command turns it off, and says the same in its summary.
stream_log = logging.getLogger("tbra.stream")
progress_log = logging.getLogger("tbra.progress")  # at the level INFO, which the `tbra` command shows


class Warnings:
    """Logs each kind of warning once. Texts that differ only in their numbers are of one kind."""

    def __init__(self, logger: logging.Logger = log) -> None:
        self._logger = logger
        self._said: set[str] = set()

    def say(self, text: str) -> None:
        """Log the text, unless one of its kind has been logged."""
        kind = re.sub(r"[-+]?\d[\d.,e+-]*", "", text)
        if kind not in self._said:
            self._said.add(kind)
            self._logger.warning("%s", text)
