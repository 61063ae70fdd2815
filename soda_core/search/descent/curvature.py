"""What descent has learnt of the Lagrangian's curvature: a damped BFGS matrix for each block of variables."""

import base64

import numpy as np

from soda_core.problem.problem import Array


class Curvature:
    """Matrices are kept in units of `scale`, the variables' sizes when learning began, and of `level`."""

    def __init__(self, blocks: list[np.ndarray], scale: Array, diagonal: Array) -> None:
        self.blocks, self.scale, self.level = blocks, scale, float(diagonal.max())
        self.matrices = [np.diag(diagonal[block] / self.level) for block in blocks]
        self.updates = 0

    def entries(self, scale: Array) -> Array:
        """Block by block, for variables in units of this scale."""
        ratio = scale / self.scale
        entries: Array = self.level * np.concatenate(
            [
                (matrix * ratio[block] * ratio[block, None]).ravel()
                for block, matrix in zip(self.blocks, self.matrices, strict=True)
            ]
        )
        return entries

    def learn(self, step: Array, change: Array) -> None:
        """From a step, and the change that it made in the Lagrangian's gradient."""
        step, change = step / self.scale, change * self.scale / self.level
        self.updates += 1
        for block, matrix in zip(self.blocks, self.matrices, strict=True):
            moved, seen = step[block], change[block]
            expected = matrix @ moved
            assumed, found = moved @ expected, moved @ seen
            if not (assumed > 1e-18 * matrix.trace() and np.isfinite(found)):
                continue
            # A block that hardly moved sees mostly what other blocks did.
            if len(self.blocks) > 1 and seen @ seen > 1e4 * expected @ expected:
                continue
            if self.updates == 1 and found > assumed:  # the first guess was only of the shape
                factor = min(found / assumed, 10.0)
                matrix *= factor
                expected, assumed = factor * expected, factor * assumed
            if found < 0.2 * assumed:  # Powell's damping keeps the matrix positive definite
                share = 0.8 * assumed / (assumed - found)
                seen, found = share * seen + (1 - share) * expected, 0.2 * assumed
            matrix += np.outer(seen, seen / found) - np.outer(expected, expected / assumed)

    def pack(self) -> str | None:
        """Compact, as it is stored with each step. A Cholesky factor stays positive definite when rounded."""
        try:
            factors = [np.linalg.cholesky(matrix)[np.tril_indices(len(matrix))] for matrix in self.matrices]
        except np.linalg.LinAlgError:
            return None
        values = np.concatenate([np.log([self.level]), np.log(self.scale), *factors])
        return base64.b64encode(values.astype("<f4").tobytes()).decode()

    @classmethod
    def unpack(cls, text: str, blocks: list[np.ndarray]) -> "Curvature":
        values, start = np.frombuffer(base64.b64decode(text), "<f4").astype(float), 1 + sum(map(len, blocks))
        curvature = cls(blocks, np.exp(values[1:start]), np.full(start - 1, np.exp(values[0])))
        for matrix in curvature.matrices:
            factor, places = np.zeros_like(matrix), np.tril_indices(len(matrix))
            factor[places], start = values[start : start + len(places[0])], start + len(places[0])
            matrix[:] = factor @ factor.T
        curvature.updates = 1
        return curvature
