"""`python -m tbra_cli` is `tbra`."""

import sys

from tbra_cli.main import main

sys.exit(main())
