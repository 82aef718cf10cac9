"""From the tables of a file to signals, each on its time base, and the checks on that."""
