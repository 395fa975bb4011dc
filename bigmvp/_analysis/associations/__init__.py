"""Which pairs are associated: the test of a pair, its guards, networks, and differences."""
