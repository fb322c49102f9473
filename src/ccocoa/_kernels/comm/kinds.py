"""The names of the kinds of message in `kinds.pxd`."""

MESSAGE_KINDS = (
    "priority",
    "level",
    "inquiry",
    "cost_map",
    "leaning",
    "set_value",
    "colour",
    "tree",
    "value",
    "sum",
    "derivative",
    "elimination",
)
