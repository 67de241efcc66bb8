"""The values of a row's flag. When two instruments disagree, the higher one is kept."""

GOOD, COMPLIANCE, OVERLOAD = 0, 1, 2
#: Marks a row that the user leaves out of one fit. No file gives it.
UNWANTED = -1
