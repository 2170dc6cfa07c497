"""The log-linear parsers of Musa (2016), §4.3: `normal_form` and `dependency`."""
