"""The three methods of Section VI-A, on one point for each station."""

import warnings

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from sklearn.cluster import AffinityPropagation, KMeans
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics.cluster import adjusted_rand_score, contingency_matrix
from sklearn.neighbors import KNeighborsClassifier, kneighbors_graph
from sklearn.preprocessing import StandardScaler
from sklearn.svm import OneClassSVM

from windfolio.errors import InputError
from windfolio.series.cures import setting

Points = NDArray[np.float64]
Labels = NDArray[np.intp]

_KMEANS_STARTS = 50
_DAMPINGS = (0.5, 0.7, 0.9)  # scikit-learn's default first; more damping stops oscillation.
# The one-class SVM leaves this share of the stations outside, and tries kernels from broad to very narrow.
_OUTLIER_SHARE = 0.2
_KERNEL_SHARPNESSES = np.geomspace(0.25, 4000, 40)
_NEIGHBOURS = 10
_STOPS_ALONG_A_SEGMENT = np.linspace(0.1, 0.9, 9)


def standardised(points: Points) -> Points:
    return StandardScaler().fit_transform(points)


def class_count(points: Points, seed: int) -> int:
    """The number of classes that affinity propagation finds with its default preference."""
    for damping in _DAMPINGS:
        with warnings.catch_warnings(record=True) as raised:
            warnings.simplefilter("always")
            model = AffinityPropagation(damping=damping, max_iter=1000, random_state=seed).fit(points)
        if not any(issubclass(warning.category, ConvergenceWarning) for warning in raised):
            return len(model.cluster_centers_indices_)
    cure = setting("count", flag="classes")
    raise InputError("Affinity propagation did not settle on a number of classes.", f"Give one with {cure}.")


def kmeans_labels(points: Points, count: int, seed: int) -> Labels:
    return KMeans(count, n_init=_KMEANS_STARTS, random_state=seed).fit_predict(points)


def svm_labels(points: Points, count: int) -> Labels:
    """Support vector clustering, which sees nothing of the k-means result but the number of classes.

    A one-class SVM draws a boundary around the dense parts of the plane. Its kernel is narrowed until the
    inside falls into `count` islands. Every other station joins the nearest station on one of those.
    """
    best = np.zeros(len(points), dtype=np.intp)
    spread = points.var(axis=0).mean()
    for sharpness in _KERNEL_SHARPNESSES if count > 1 else ():
        islands = _islands(points, sharpness / spread)
        sizes = np.bincount(islands[islands >= 0], minlength=1)
        # A station alone is an outlier, not a class, unless there are too few stations for pairs.
        least = 2 if len(points) >= 4 * count else 1
        largest = [island for island in np.argsort(-sizes, kind="stable")[:count] if sizes[island] >= least]
        if len(largest) > len(set(best)):
            is_core = np.isin(islands, largest)
            best = KNeighborsClassifier(1).fit(points[is_core], islands[is_core]).predict(points)
        if len(largest) == count:
            break
    return np.unique(best, return_inverse=True)[1]


def _islands(points: Points, gamma: float) -> Labels:
    """Neighbours share an island if the segment between them stays inside. Outliers get −1."""
    boundary = OneClassSVM(nu=_OUTLIER_SHARE, gamma=gamma, tol=1e-6).fit(points)
    margin = -1e-4 * abs(boundary.offset_[0])  # Support vectors lie on the boundary, and count as inside.
    is_inside = boundary.decision_function(points) >= margin
    one, other = kneighbors_graph(points, min(_NEIGHBOURS, len(points) - 1)).nonzero()
    stops = points[one] + _STOPS_ALONG_A_SEGMENT[:, None, None] * (points[other] - points[one])
    scores = boundary.decision_function(stops.reshape(-1, 2)).reshape(len(stops), -1)
    joined = (scores >= margin).all(axis=0) & is_inside[one] & is_inside[other]
    graph = coo_array((np.ones(joined.sum()), (one[joined], other[joined])), shape=(len(points),) * 2)
    return np.where(is_inside, connected_components(graph, directed=False)[1], -1)


def by_rising_mean(labels: Labels, means: Points) -> Labels:
    """Number the classes from the calmest, so that their names do not depend on the seed."""
    class_means = np.bincount(labels, means) / np.bincount(labels)
    return np.argsort(np.argsort(class_means, kind="stable"))[labels]


def agreement(one: Labels, other: Labels) -> tuple[float, float]:
    """The share of stations in the same class once classes are best paired, and the adjusted Rand index."""
    counts = contingency_matrix(one, other)
    share_alike = counts[linear_sum_assignment(counts, maximize=True)].sum() / len(one)
    return float(share_alike), float(adjusted_rand_score(one, other))
