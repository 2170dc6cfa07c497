"""Grammar induction from POS tags alone (Bisk and Hockenmaier 2012)."""
