"""The distances that can be chosen. Settings and the report import this, so it imports nothing heavy."""

GIVEN = "given"
"""In place of a name: the values are themselves the distances between the rows."""

OF_PRESENCE = ("dice", "jaccard")
OF_ABUNDANCE = ("braycurtis", "jensenshannon")
NAMES = (
    *OF_ABUNDANCE,
    *OF_PRESENCE,
    *("canberra", "chebyshev", "cityblock", "correlation", "cosine", "euclidean", "hamming", "sqeuclidean"),
)
OTHER_SPELLINGS = {
    "bray": "braycurtis",
    "manhattan": "cityblock",
    "l1": "cityblock",
    "pearson": "correlation",
}
