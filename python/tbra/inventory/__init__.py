"""Whole inventories: the reader's policy, and the loop that runs it. It knows no radio and no clock."""
