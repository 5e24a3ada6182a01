"""The stage after the IDs: it reads what each tag sends behind its ID."""
