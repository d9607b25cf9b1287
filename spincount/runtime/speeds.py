"""Nominal seconds for one unit of each kind of work, on one core.

Every price is work times these, so no choice depends on a clock. Only their ratios matter.
`make calibrate` measures each, and prints it beside its value here.
"""

HARDCORE_NODE = 1.1e-8  # of a tree
HARDCORE_DRAW_STEP = 2e-8
TWO_STATE_NODE = 4e-8
TWO_STATE_DRAW_STEP = 1e-7
TREE_ROOT = 2e-7

BALL_MEMBER = 1e-7  # finding and describing one vertex of a ball
BALL_SHAPE = 1e-4  # handling a new shape
BALL_SHAPE_MEMBER = 1e-5  # and each of its vertices
LAZY_CALL = 2.5e-8  # for each state
LAZY_LOOKUP = 1e-6

EXACT_ENTRY = 2.3e-9
EXACT_STEP = 1.5e-6
DEGREE_ORDER = 1e-6  # for each vertex and edge
FILL_ORDER = 2e-5  # the same
TREE_MOVE = 4e-8  # one try at one node of a contraction tree

FRONTIER_ENTRY = 5e-9
FRONTIER_TABLE = 7e-7  # planning included
FRONTIER_LOOKUP = 1.7e-9
FRONTIER_SET_UP = 7e-6  # for each vertex and edge: guesses, and a narrow pass in each order

PLANAR_ROW = 3e-6  # of a Pfaffian, with its ordering and its probes

ANNEAL_LOOKUP = 6e-9  # updating a vertex in 64 walks, from a table of odds
ANNEAL_ODDS = 1.3e-8  # or from odds that are computed
ANNEAL_ARC = 7e-10  # and each of its arcs
ANNEAL_HOP = 2e-7  # an edge, when the hubs of 64 walks hop
ANNEAL_BLOCK = 8e-4  # starting 64 walks
ANNEAL_WEIGHING_SWEEPS = 25  # that take as long as starting them and weighing their ends

HARD_BITS = 5e-9  # a vertex or an arc in one sweep, for 64 samples
SOFT_BITS = 2.2e-8  # for 32
RACE = 1e-8
CLUSTER = 5e-9
PAST_BLOCK = 3e-5  # starting one block of samples

MESSAGE_STEP = 1.8e-8  # an arc's message, for each state past the first, in 32 lanes
MESSAGE_DRAW = 2e-7  # drawing a vertex, for each state, in 32 lanes
MESSAGE_SET_UP = 5e-7  # for each vertex and edge: the order, and settling
LEAST_PAIR = 2e-8  # for each vertex and edge, on two threads

CONDITIONAL_LAW = 1e-8  # one state of one vertex, in one sample
