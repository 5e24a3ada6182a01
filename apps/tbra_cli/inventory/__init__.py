"""What `tbra inventory` reads and writes: lists of EPCs, and its lines and tables."""
