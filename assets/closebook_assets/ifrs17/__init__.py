"""IFRS 17, from the same close. Feeds give cash flows by group of contracts, and one function rolls each group."""
