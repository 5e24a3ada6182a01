"""`cpd`: tensor decomposition and cancellation, told nothing."""
