"""The supertag-context model of Garrette, Dyer, Baldridge and Smith (2015)."""
