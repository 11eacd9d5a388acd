"""The help beside each parameter and number."""

FORMAT = (
    "**Tucker** keeps a small core and one factor for each mode. **Tensor train** keeps a chain of "
    "three-way cores, which stays small for tensors with many modes."
)
TUCKER_RANK = "How many basis vectors this mode keeps. More is closer to the data, and larger."
TRAIN_RANK = (
    "The width of the link between this mode's core and the next. "
    "More is closer to the data, and larger."
)
COMPRESSION = (
    "The data's entries for each number in the factors. The Compress page counts real bytes."
)
PREDICTED = (
    "The plain truncation's relative error lies between these bounds, which come from the "
    "singular values. Removing the negatives usually changes it little. "
    "For a cube that stays on disk, tune on a crop to see it."
)
METHOD = (
    "**Strict** ends with no negative entry at all. **Alternating** is the paper's method: clip, "
    "truncate, repeat. It only tends to zero. **NLRT** is the paper's baseline, which keeps one "
    "low-rank component for each mode."
)
SKETCH = (
    "How each truncation finds its basis. **Exact SVD** is the most accurate. The others multiply "
    "by a random test matrix first: **HMT** can refine its guess by power iterations, while "
    "**Tropp** and **Nyström** look at the data only once, and are rougher."
)
SKETCH_OPTIONS = {
    "p": ("Power iterations p", "Extra passes over the data, each of which sharpens the basis."),
    "k": ("Range size k", "Columns of the test matrix: at least the largest rank. More is safer."),
    "l": ("Co-range size l", "Rows of the second test matrix: at least k, and best at 2k or more."),
}
TEST_MATRIX = "Its random entries: ±1 (Rademacher), normal (Gaussian), or mostly zeros (sparse)."
SEED = "The same seed gives the same random matrices, and so the same result."
ITERATIONS = (
    "Left empty, the strict method stops by itself and the others stop after 100. "
    "Iteration 1 is the plain truncation. The strict method reaches zero within any limit, "
    "by its last resort if it must."
)
PACE = "Slows the run down so that it can be watched. The result is the same."
REPLAY = "Look at an earlier iteration, once the run is paused or finished."

ITERATION = "Iteration 1 is the plain truncation."
NEGATIVES = "Entries of the approximation below zero, in the whole tensor."
ERROR = "‖X − Y‖ / ‖X‖ in the Frobenius norm, for data X and approximation Y. 0 is perfect."
SSIM = "Structural similarity, averaged over the bands. 1 is perfect."
R2 = "The share of the data's variance that the approximation explains. 1 is perfect."
SECONDS = "Time in the solver, without pauses, slowing or drawing."
MAGNIFY = "Give the difference a colour scale of its own."

TARGET = (
    "For a **size** or an **error**, everything else is chosen for you. With **ranks**, the file "
    "holds the strict low-rank tensor, whose factors can be read back."
)
BITS = "The file's bits for each entry. A sensor's raw counts usually take 16."
ANGLE = "The mean angle between each pixel's spectrum before and after. 0 is perfect."
