"""disclosures.xlsx, and exports of any table."""
