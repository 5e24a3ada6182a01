"""What a device sends: codebooks, mappings and the scheme that joins them."""
