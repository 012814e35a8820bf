"""Names meet whatever their case and spacing."""

import re


def normalise_name(text: str) -> str:
    """Lower snake case: "Long-Term  Disability" gives long_term_disability."""
    return re.sub(r"[\s_\-\u2010-\u2015]+", "_", text.lower()).strip("_")
