"""What makes a matrix a correlation matrix of forecast errors."""

from collections.abc import Collection

from windfolio.scenario.problems import KeyProblem

ROUNDING = 1e-8
_KEY = "error_correlation"


def error_labels(clusters: Collection[str]) -> list[str]:
    """The matrix's rows and columns, in order."""
    return [f"{kind}:{name}" for kind in ("wind", "demand") for name in clusters]


def check_correlation_matrix(matrix: list[list[float]], clusters: Collection[str]) -> None:
    labels = error_labels(clusters)
    size = len(labels)
    needed = f"It must be {size} by {size}: the wind errors in cluster order, then the demand errors."
    if len(matrix) != size:
        raise KeyProblem(f"wrong size: it has {len(matrix)} rows. {needed}", _KEY)
    for i, row in enumerate(matrix):
        if len(row) != size:
            raise KeyProblem(f"wrong size: row {labels[i]} has {len(row)} entries. {needed}", _KEY, i)
        if abs(row[i] - 1) > ROUNDING:
            message = f"the diagonal must be 1, but {labels[i]} has {row[i]}."
            raise KeyProblem(f"{message} Give correlations, not covariances.", _KEY, i, i)
        for j in range(i):
            entry = f"({labels[i]}, {labels[j]}) is {row[j]}"
            if abs(row[j] - matrix[j][i]) > ROUNDING:
                mirror = f"({labels[j]}, {labels[i]}) is {matrix[j][i]}"
                raise KeyProblem(f"not symmetric: {entry}, but {mirror}. Make them equal.", _KEY, i, j)
            if abs(row[j]) > 1 + ROUNDING:
                message = f"not positive semidefinite: {entry}. A correlation lies from -1 to 1."
                raise KeyProblem(message, _KEY, i, j)
    _check_semidefinite(matrix, labels)


def _check_semidefinite(matrix: list[list[float]], labels: list[str]) -> None:
    import numpy as np

    eigenvalues, eigenvectors = np.linalg.eigh(np.array(matrix))
    if eigenvalues[0] < -ROUNDING:
        involved = sorted(np.argsort(-np.abs(eigenvectors[:, 0]))[:3])
        raise KeyProblem(
            f"not positive semidefinite: its least eigenvalue is {eigenvalues[0]:.3g}, so a variance could "
            f"be negative. Check the entries among {', '.join(labels[i] for i in involved)}, and give "
            "all digits if they were rounded.",
            _KEY,
        )
