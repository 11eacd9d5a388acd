"""The tooltips and captions of the controls in settings_form.py."""

FORMAT_CAPTIONS = {
    "tucker": "A core, and a factor per mode.",
    "tt": "A chain of cores, for many modes.",
}
TUCKER_RANK = "How many basis vectors this mode keeps. More is closer to the data, and larger."
RANK = {
    "tucker": TUCKER_RANK,
    "tt": "The width of the link between this mode's core and the next. "
    "More is closer to the data, and larger.",
}
COMPRESSION = (
    "The data's entries for each number in the factors. The Compress page counts real bytes."
)
METHOD_CAPTIONS = {
    "strict": "Ends with no negative entry at all.",
    "alternating": "The paper's method: set the negative entries to zero, lower the rank again, "
    "and repeat. They shrink, but some remain.",
    "textbook": "The alternating method as the paper prints it, on full arrays. It is far slower, "
    "and shows what a sketch saves.",
    "nlrt": "The older method that the paper compares with. It keeps one low-rank tensor for each "
    "mode, and averages them.",
    "tensorly": "Makes the factors themselves nonnegative. That asks more than is needed, and "
    "costs error.",
}
SKETCH_CAPTIONS = {
    "svd": "Lowers the rank most accurately.",
    "hmt": "Lowers the rank by a random test matrix, refined by power iterations.",
    "tropp": "Lowers the rank by random test matrices on both sides. It is rougher than HMT.",
    "nystrom": "Lowers the rank by random test matrices on both sides, with an oblique projection.",
}
SKETCH_FIELDS = {
    "p": ("Power iterations p", "Extra passes over the data, each of which sharpens the basis."),
    "k": ("Range size k", "Columns of the test matrix: at least the largest rank. More is safer."),
    "l": ("Co-range size l", "Rows of the second test matrix: at least k, and best at 2k or more."),
}
TEST_MATRIX = "Its random entries: ±1 (Rademacher), normal (Gaussian), or mostly zeros (sparse)."
SEED = "The same seed gives the same random matrices, and so the same result."
ITERATION_LIMIT = (
    "Left empty, the strict method stops by itself and the others stop after 100. "
    "Iteration 1 is the plain truncation. The strict method reaches zero within any limit, "
    "if it must by lifting the tensor, which costs some accuracy."
)
MASS = (
    "The sum of all entries. Removing negative ones adds to it. **Keep** fixes it at the data's, "
    "and **1** first scales the data to a probability distribution."
)
UPPER = "No entry will be above this, as strictly as none is below 0. For reflectances it is 1."
UPPER_WITH_MASS = "The bound is for the data scaled to a mass of {mass:g}, not as pictured."
SINGLE = "Half the size. The strict method's bounds then hold when they are multiplied in float32."
CORES = (
    "This tensor is too large to scan for negative entries. Iteration 1 is its plain rounding. The "
    "rest fit a train with **nonnegative cores**, in which no entry can be negative."
)
