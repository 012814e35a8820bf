"""Where a disability or waiver claim stands, and why it closed."""

STATUSES = ("open", "pending", "resisted", "suspended", "appeal", "closed")
CLOSE_REASONS = ("recovered", "terminated", "declined", "died", "expired", "settled", "recurred")
