"""First guesses of the projection matrix and of the target's free poses, after Zhang (2000)."""

import numpy as np
from scipy.spatial.transform import Rotation

from pivuq_steps.cameras.adjustment import Sightings
from pivuq_steps.cameras.models import projection_matrix


def spans_depth(points: np.ndarray) -> bool:
    """Whether scaled points [3, n] lie in more than one plane."""
    spreads = np.linalg.svd(points - points.mean(1, keepdims=True), compute_uv=False)
    return bool(spreads[2] > 5e-4 * spreads[0])


def first_guess(seen: Sightings, behind: bool) -> tuple[np.ndarray, np.ndarray]:
    """The matrix, 3 × 4, and a rotation vector and a position for each free pose, [poses, 6]."""
    placed = seen.only(seen.pose < 0)
    boards = [seen.only(seen.pose == pose) for pose in range(seen.pose.max() + 1)]
    homographies = [projection_matrix(board.points[:2], board.pixels) for board in boards]
    if spans_depth(placed.points):
        matrix = projection_matrix(placed.points, placed.pixels)
    else:
        flat = projection_matrix(placed.points[:2], placed.pixels)
        matrix = np.insert(flat, 2, _z_column(flat, homographies, behind) if boards else 0, axis=1)
    return matrix, np.array([_pose(matrix, homography) for homography in homographies]).reshape(-1, 6)


def _z_column(flat: np.ndarray, others: list[np.ndarray], behind: bool) -> np.ndarray:
    """With the focal length under which the boards' axes come out most nearly square."""

    def skewness(focal: float) -> float:
        spreads = np.linalg.svd(np.array([flat, *others])[..., :2] / [[focal], [focal], [1]], compute_uv=False)
        return float(np.abs(np.log(spreads[:, 0] / spreads[:, 1])).sum())

    focal = min(np.geomspace(0.3, 100, 80), key=skewness)
    lens = np.array([focal, focal, 1])
    x, y, middle = flat.T / lens
    z = np.cross(x, y) / np.sqrt(np.linalg.norm(x) * np.linalg.norm(y))
    return lens * z * (1 if (z @ middle > 0) == behind else -1)


def _pose(matrix: np.ndarray, homography: np.ndarray) -> np.ndarray:
    x, y, middle = np.linalg.solve(matrix[:, :3], homography).T
    size = np.sqrt(np.linalg.norm(x) * np.linalg.norm(y))
    turn = Rotation.align_vectors([x / size, y / size], np.eye(3)[:2])[0]
    return np.append(turn.as_rotvec(), middle / size - np.linalg.solve(matrix[:, :3], matrix[:, 3]))
