"""How large a problem may be. Python and the C interface both read these numbers.

Past a limit there is a clear error, where otherwise an index would wrap or memory would run out.
What one method can hold is for that method to say.
"""

# Problems

MAX_VARIABLES = 100_000_000  # positions are 32-bit, and a solve this size takes tens of gigabytes
MAX_SHARDED_VARIABLES = 2**31 - 1  # no rank holds them all, so only the 32 bits limit them
MAX_CONSTRAINTS = 1_000_000_000  # quadratic ones; twice as many half-edges still fit 31 bits
MAX_ENTRIES = 6 * MAX_CONSTRAINTS  # of any array that is given: those constraints' coefficients
MAX_VALUES = 100_000  # of a finite domain: each is a Python object, and agents may try them all
MAX_ARITY = 2000  # of a constraint that is not quadratic, whose variables are all neighbours
MAX_PAIRS = 200_000_000  # of neighbours through such constraints: each is an edge of the graph
MAX_TABLE_SIZE = 10_000_000  # 80 MB; a mapping with a default can ask for any size in a few bytes
MAX_AXES = 32  # of a table: the most that NumPy 1 allows an array

# Formulas

MAX_STEPS = 1_000_000  # the compiler is Python, and each step can take a register of 2 kB
MAX_TEXT_LENGTH = 1_000_000  # characters; Python's parser makes an object of nearly every one
MAX_NESTING = 100  # of text, which is read by recursion
MAX_STATEMENTS = 100_000  # counted once for each way through the branches, as those can double
MAX_EXPANDED_TERMS = 10_000_000  # a product of sums with more is not multiplied out

# Files, in which a few lines can ask for any amount of work

MAX_UNPACKED_BYTES = 250_000_000  # of a compressed text file, whose words each become an object
MAX_YAML_DEPTH = 50  # of lists and mappings; a problem needs a tenth of that
MAX_ALIASED = 2_000_000  # characters and items that aliases stand for; nested ones multiply
MAX_COPIED_STEPS = 10_000_000  # of an .nl file's defined variables, written into their readers
MAX_RANGE_VALUES = 1_000_000  # in all ranges, each of which is written out as a list
MAX_ARRAY_ELEMENTS = 10_000_000  # variables in all arrays, each of which takes a line or two
MAX_VARIABLE_VALUES = 100_000_000  # domain sizes, summed over the variables that name them
MAX_TABLE_ENTRIES = 100_000_000  # in all tables: 800 MB
