"""Python imports this as it starts, so that the processes which a test starts shift their seeds too."""

import shifted_seeds

shifted_seeds.install()
