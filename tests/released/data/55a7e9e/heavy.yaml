name: problem
objective: min
ccocoa_format: 2
# Not for pyDcop: it does not know this version of the format.

domains:
  d0:
    values: [0 .. 1000000]
    type: continuous

variables:
  x0:
    domain: d0
  x1:
    domain: d0

constraints:
  c0:
    type: quadratic  # a row u v a b c costs a*u**2 + b*u*v + c*v**2
    rows: |
      x0 x1 1e-09 0 1e-09
  c1:
    type: product
    function: "1000000.0 * (((x0 + x1) - 1000000.0) ** 2)"
