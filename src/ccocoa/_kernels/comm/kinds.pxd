"""The kinds of message that `auto` and `ccocoa+` send."""

cdef enum:
    # In the order of `MESSAGE_KINDS`.
    PRIORITY, LEVEL, INQUIRY, COST_MAP, LEANING, SET_VALUE, COLOUR, TREE, VALUE, SUM, DERIVATIVE
    ELIMINATION, KINDS
