"""Write small .nl files. A record is a letter, or "", and its fields."""

import struct


def expression(text):
    """Take words in prefix order, such as "o54 3 v0 v1 n2.5"."""
    for word in text.split():
        if word[0].isdigit():
            yield "", int(word)
        else:
            yield word[0], (float if word[0] == "n" else int)(word[1:])


def nl(size, cost="n0", rows=(), *, bounds=None, sense=0, first=(), last=(), order=None, **lines):
    """A row is an expression and a limit's record. `line7="1 0 0 0 0"` sets a header's line.

    `order` is "<" or ">" for a binary file.
    """
    header = {
        "line1": f"{'b' if order else 'g'}3 1 1 0\t# problem",
        "line2": f"{size} {len(rows)} {int(cost is not None)} 0 0",
        "line3": "0 0", "line4": "0 0", "line5": "0 0 0",
        "line6": f"0 0 {2 if order == '>' else 1} 1",
        "line7": "0 0 0 0 0", "line8": "0 0", "line9": "0 0",
        "line10": f"{sum(record[0] == 'V' for record in first)} 0 0 0 0",
    } | lines  # fmt: skip
    records = list(first)
    for k, (body, _) in enumerate(rows):
        records += ("C", k), *expression(body)
    if cost is not None:
        records += ("O", 0, sense), *expression(cost)
    records += ("r",), *(limit for _, limit in rows), ("b",), *(bounds or [("3",)] * size), *last
    head = "".join(f"{line}\n" for line in header.values()).encode()
    return head + b"".join(_record(*record, order=order) for record in records)


def _record(letter, *fields, order):
    if not order:
        return f"{letter}{' ' * letter.isdigit()}{' '.join(map(str, fields))}\n".encode()
    data = letter.encode()
    for field in fields:
        if isinstance(field, str):
            data += struct.pack(f"{order}i", len(field)) + field.encode()
        else:
            code = "d" if isinstance(field, float) else "h" if letter == "s" else "i"
            data += struct.pack(order + code, field)
    return data


def whole_model(order=None):
    """Maximise e + 2 x2 + 7, with d = 3 x0 + x0 x1, e = 2 d - x2 + sin(d), and five rows."""
    return nl(
        3, "o0 v4 s7",
        [("o5 v3 l2", ("0", 1.0, 4.0)), ("v4", ("1", 2.0)), ("n0", ("2", -1.0)), ("v0", ("3",)),
         ("o16 v1", ("4", 0.5))],
        bounds=[("0", -2.0, 2.0), ("2", -1e20), ("0", 1.0, 5.0)], sense=1, order=order,
        first=[
            ("S", 0, 2, "agent"), ("", 0, 4), ("", 2, 4), ("S", 5, 1, "scale"), ("", 4, 0.5),
            ("V", 3, 1, 0), ("", 0, 3.0), *expression("o2 v0 v1"),
            ("V", 4, 2, 0), ("", 3, 2.0), ("", 2, -1.0), *expression("o41 v3"),
        ],
        last=[
            ("d", 1), ("", 0, 1.0), ("x", 2), ("", 0, 9.0), ("", 1, -0.25), ("k", 2), ("", 1),
            ("", 1), ("J", 2, 2), ("", 0, 1.5), ("", 2, -1.0), ("G", 0, 1), ("", 2, 2.0),
        ],
        line7="0 1 0 0 0", line8="2 1",
    )  # fmt: skip
