"""The paper's formulas, transcribed literally in NumPy. Slow, and independent of the package."""

import numpy as np
from scipy.linalg import block_diag, null_space, toeplitz
from scipy.optimize import minimize_scalar

inv = np.linalg.inv


def power(matrix, exponent):
    values, vectors = np.linalg.eigh(matrix)
    return vectors * values**exponent @ vectors.T


def log_det(matrix):
    return np.linalg.slogdet(matrix)[1]


def design(y, lags):
    return y[lags:], np.hstack([y[lags:, :0]] + [y[lags - k : len(y) - k] for k in range(1, lags + 1)])


def moments(y, lags):
    """S, C, G and M."""
    target, lagged = (part - part.mean(axis=0) for part in design(y, lags))
    total, cross, gram = (a.T @ b / len(a) for a, b in ((target, target), (target, lagged), (lagged, lagged)))
    return total, cross, gram, total - cross @ inv(gram) @ cross.T


def objective(basis, total, residual, rank):
    """Proposition 1, in its second form."""
    root = power(basis.T @ residual @ basis, -0.5)
    omega = np.linalg.eigvalsh(root @ basis.T @ total @ basis @ root)[::-1]
    return log_det(basis.T @ residual @ basis) + log_det(basis.T @ inv(total) @ basis) + np.log(omega[rank:]).sum()


def estimates(y, lags, basis, rank):
    """Proposition 3: beta, Sigma and the intercept for a given basis."""
    total, cross, gram, _ = moments(y, lags)
    inner = basis.T @ total @ basis
    left, values, right = np.linalg.svd(power(inner, -0.5) @ basis.T @ cross @ power(gram, -0.5), full_matrices=False)
    truncated = left[:, :rank] * values[:rank] @ right[:rank]
    beta = basis @ power(inner, 0.5) @ truncated @ power(gram, -0.5)
    omega = power(inner, 0.5) @ (np.eye(len(inner)) - truncated @ truncated.T) @ power(inner, 0.5)
    outside = np.eye(len(total)) - basis @ basis.T
    target, lagged = design(y, lags)
    return beta, basis @ omega @ basis.T + outside @ total @ outside, target.mean(axis=0) - beta @ lagged.mean(axis=0)


def log_likelihood(resid, sigma):
    return -(len(resid) * log_det(2 * np.pi * sigma) + np.sum(resid @ inv(sigma) * resid)) / 2


def best_single_direction(total, residual):
    """The global minimum of log w'Mw + log w'S^-1 w, as a search in one variable."""
    precision = inv(total)

    def bound(log_t):
        t = np.exp(log_t)[..., None, None]
        return 2 * np.log(np.linalg.eigvalsh(t * residual + precision / t)[..., 0] / 2)

    grid = np.linspace(-8, 8, 3201)
    start = grid[np.argmin(bound(grid))]
    return minimize_scalar(bound, bounds=(start - 0.005, start + 0.005), options={"xatol": 1e-10}).fun


def vec(matrix):
    return matrix.ravel(order="F")


def vech(matrix):
    return matrix.T[np.triu_indices(len(matrix))]


def expansion(q):
    units = np.zeros((q * (q + 1) // 2, q, q))
    for unit, i, j in zip(units, *np.triu_indices(q), strict=True):
        unit[i, j] = unit[j, i] = 1
    return units.reshape(len(units), q * q).T


def information(gram, sigma):
    """J_h, from the inverse that the paper gives."""
    contraction = np.linalg.pinv(expansion(len(sigma)))
    return inv(block_diag(np.kron(inv(gram), sigma), 2 * contraction @ np.kron(sigma, sigma) @ contraction.T))


def jacobian(beta, sigma, basis, rank):
    """R, by differentiating h(theta) with a complex step. Phi moves along its complement."""
    q, u = basis.shape
    complement = null_space(basis.T)
    left, values, right = np.linalg.svd(basis.T @ beta, full_matrices=False)
    parts = [np.zeros((q - u, u)), left[:, :rank] * values[:rank], right[:rank]]
    parts += [basis.T @ sigma @ basis, complement.T @ sigma @ complement]

    def h(turn, nu, b, omega, omega0):
        phi, phi0 = basis + complement @ turn, complement - basis @ turn.T
        covariance = phi @ omega @ phi.T + phi0 @ omega0 @ phi0.T
        return np.concatenate([vec(phi @ nu @ b), vech(covariance + covariance.T) / 2])

    columns = []
    for k, part in enumerate(parts):
        for index in np.ndindex(part.shape):
            moved = [item.astype(complex) for item in parts]
            moved[k][index] += 1e-30j
            columns.append(h(*moved).imag / 1e-30)
    return np.transpose(columns)


def normal_covariance(beta, sigma, basis, rank, gram):
    """Proposition 4."""
    gradient = jacobian(beta, sigma, basis, rank)
    return gradient @ np.linalg.pinv(gradient.T @ information(gram, sigma) @ gradient, rcond=1e-11) @ gradient.T


def robust_covariance(beta, sigma, basis, rank, resid, lagged):
    """Proposition 7, with V estimated from each row's effect on the unrestricted estimates."""
    lagged = lagged - lagged.mean(axis=0)
    gram = lagged.T @ lagged / len(lagged)
    rows = np.array(
        [
            np.concatenate([vec(np.outer(e, inv(gram) @ x)), vech(np.outer(e, e) - sigma)])
            for e, x in zip(resid, lagged, strict=True)
        ]
    )
    projection = normal_covariance(beta, sigma, basis, rank, gram) @ information(gram, sigma)
    return projection @ (rows.T @ rows / len(rows)) @ projection.T


def sample(q, lags, rank, dim, nobs, seed):
    """Series from the design of section 6."""
    rng = np.random.default_rng(seed)
    while True:
        frame = np.linalg.qr(rng.random((q, q)))[0]
        beta = frame[:, :dim] @ rng.normal(size=(dim, rank)) @ rng.random((rank, q * lags))
        beta /= np.linalg.norm(beta)
        if np.abs(np.linalg.eigvals(np.vstack([beta, np.eye(q * lags - q, q * lags)]))).max() < 0.95:
            break
    variances = block_diag(toeplitz((-0.9) ** np.arange(dim)), 5 * toeplitz((-0.5) ** np.arange(q - dim)))
    y = rng.normal(size=(nobs + lags, q)) @ power(frame @ variances @ frame.T, 0.5)
    for t in range(lags, len(y)):
        y[t] += beta @ y[t - lags : t][::-1].ravel()
    return y
