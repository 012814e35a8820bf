"""Claims not yet incurred: the term of the liability, rate guarantees, and cover valued life by life."""
