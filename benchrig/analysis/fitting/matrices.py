"""Operations on small arrays, without the checks that take most of NumPy's time on them."""

import numpy as np
from scipy.linalg.lapack import dgeqrf, dgesdd, dorgqr

from benchrig.models.constants import Array

#: A singular value below this share of the largest is the arithmetic's.
_LEAST_SINGULAR_VALUE = 1e-15


def thin_svd(matrix: Array) -> tuple[Array, Array, Array]:
    """Return what `numpy.linalg.svd` does without full matrices."""
    if not matrix.size:
        return matrix[:, :0], np.empty(0), matrix[:0]
    if not np.isfinite(matrix.sum()):
        raise np.linalg.LinAlgError("the matrix is not finite")
    left, singular, right, failed = dgesdd(matrix, full_matrices=False)
    if failed:
        raise np.linalg.LinAlgError("SVD did not converge")
    return left, singular, right


def orthonormal_basis(columns: Array) -> Array:
    """Return the Q of a tall matrix's QR decomposition."""
    basis: Array = dorgqr(*dgeqrf(columns)[:2])[0]
    return basis


def pseudo_inverse(matrix: Array, least: float = _LEAST_SINGULAR_VALUE) -> Array:
    left, singular, right = thin_svd(matrix)
    kept = singular > least * singular.max(initial=0.0)
    inverse: Array = (right[kept].T / singular[kept]) @ left[:, kept].T
    return inverse


def median_of(values: Array) -> float:
    ordered = np.sort(values)
    return float(ordered[(len(values) - 1) // 2] + ordered[len(values) // 2]) / 2
