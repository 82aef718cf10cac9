"""A state-space model that keeps long delays apart from its states, so that they cost little."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ....blocks.core.kernels import Mat, Vec
from ....blocks.design.models import Matrices, zero_order_hold

Complex = NDArray[np.complex128]

_NUMBERS_AT_ONCE = 2**20
_SECTIONS = 200  # that stand in for a delay which is too long to have a state for each sample


@dataclass(frozen=True, eq=False)
class DelaySystem:
    """[x(k+1); y(k)] = [A; C]·x(k) + [B; D]·u(k) + Σ taps[:, i]·x[sources[i]](k − lags[i]).

    With dt = 0 it is x' = A·x + B·u, and has no taps.
    """

    A: Mat
    B: Mat
    C: Mat
    D: Mat
    dt: float
    states: Sequence[str]
    taps: Mat
    sources: np.ndarray
    lags: np.ndarray

    @functools.cached_property
    def lines(self) -> dict[int, int]:
        """The longest lag of each delayed state."""
        return {int(j): int(self.lags[self.sources == j].max()) for j in np.unique(self.sources)}

    @property
    def order(self) -> int:
        """The number of states with one for each sample of delay."""
        return len(self.A) + sum(self.lines.values())

    @property
    def dead_time(self) -> float:
        """The sum of the long delays, in seconds."""
        return self.dt * sum(self.lines.values())

    @functools.cached_property
    def _schur(self) -> tuple[Mat, Mat, Mat]:
        """T, V and V⁻¹ with A − I = V·T·V⁻¹. Without the I, poles near 1 would lose digits."""
        from scipy import linalg

        if not len(self.A):
            return self.A, self.A, self.A
        shifted = self.A - np.eye(len(self.A)) * bool(self.dt)
        balanced, (scale, order) = linalg.matrix_balance(shifted, separate=True)
        T, unitary, *_ = linalg.schur(balanced, output="complex", check_finite=False)
        back = np.argsort(order)
        return T, (scale[:, None] * unitary)[back], (unitary.conj().T / scale)[:, back]

    @property
    def rates(self) -> Complex:
        """The eigenvalues of A, as poles in the s-plane."""
        return as_rates(np.diag(self._schur[0]), self.dt)

    def response(self, s: ArrayLike, mix: np.ndarray | None = None) -> np.ndarray:
        """The transfer matrix at each s, which stands for z = exp(s·dt): (s, outputs, inputs).

        `mix` has a row of weights for each s, which join the inputs into one.
        """
        s, n, q = np.atleast_1d(s).astype(complex), len(self.A), len(self.lines)
        width = (self.B.shape[1] if mix is None else 1) + q
        size = max(_NUMBERS_AT_ONCE // ((n + len(self.C)) * width + len(self.lags)), 1)
        parts = []
        for part in (slice(start, start + size) for start in range(0, len(s), size)):
            found = self._open_response(s[part], None if mix is None else mix[part])
            lines, outputs = found[:, :q], found[:, q:]
            if q:
                delayed = _solved(np.eye(q) - lines[:, :, :q], lines[:, :, q:])
                outputs = outputs[:, :, q:] + outputs[:, :, :q] @ delayed
            parts.append(outputs)
        return np.concatenate(parts)

    def return_difference(self, s: np.ndarray) -> np.ndarray:
        """det(I − G), where G leads once round the long delays. Its zeros are the other poles."""
        q, size = len(self.lines), max(_NUMBERS_AT_ONCE // (len(self.A) + len(self.lags)), 1)
        inner = replace(self, B=self.B[:, :0], D=self.D[:, :0])
        parts = (inner._open_response(s[i : i + size], None) for i in range(0, len(s), size))
        return np.concatenate([np.linalg.det(np.eye(q) - part[:, :q]) for part in parts])

    @np.errstate(all="ignore")
    def _open_response(self, s: np.ndarray, mix: np.ndarray | None) -> np.ndarray:
        """From [delay lines, inputs] to [the states that enter those lines, outputs]."""
        T, V, inverse = self._schur
        n, lines, driven = len(T), list(self.lines), np.vstack([self.B, self.D])
        columns = [
            self.taps[:, own] @ np.exp(-self.dt * np.outer(self.lags[own], s))
            for own in (self.sources == line for line in lines)
        ]
        if mix is None:
            columns += [np.repeat(column[:, None], len(s), axis=1) for column in driven.T]
        else:
            columns.append(driven @ mix.T)
        right = np.stack(columns, axis=1)  # rows, columns, s
        x = np.tensordot(inverse, right[:n], 1).astype(complex)
        shift = np.expm1(s * self.dt) if self.dt else s
        flat = x.reshape(n, len(columns) * len(s))
        for i in reversed(range(n)):
            flat[i] += T[i, i + 1 :] @ flat[i + 1 :]
            x[i] /= shift - T[i, i]
        found = np.tensordot(np.vstack([V[lines], self.C @ V]), x, 1)
        found[len(lines) :] += right[n:]
        return found.transpose(2, 0, 1)

    def negated(self) -> "DelaySystem":
        signs = np.append(np.ones(len(self.A)), -np.ones(len(self.C)))[:, None]
        return replace(self, C=-self.C, D=-self.D, taps=signs * self.taps)

    def closed(self) -> "DelaySystem":
        """L / (1 + L): the loop under negative feedback."""
        n, gain = len(self.A), np.linalg.inv(np.eye(len(self.D)) + self.D)
        C, late = gain @ self.C, gain @ self.taps[n:]
        taps = np.vstack([self.taps[:n] - self.B @ late, late])
        return replace(
            self, A=self.A - self.B @ C, B=self.B @ gain, C=C, D=gain @ self.D, taps=taps
        )

    def sampled(self, dt: float) -> "DelaySystem":
        """A continuous system, with its inputs held over each period."""
        A, B, _, _ = zero_order_hold(Matrices(self.A, self.B, self.C, self.D), dt)
        return replace(self, A=A, B=B, dt=dt)

    def first_outputs(self, count: int) -> "DelaySystem":
        taps = self.taps[: len(self.A) + count]
        return replace(self, C=self.C[:count], D=self.D[:count], taps=taps)

    def undelayed(self) -> "DelaySystem":
        """With the long delays left out, which changes little at low frequencies."""
        return replace(self, lags=0 * self.lags).expanded(0) if self.lines else self

    def without_dead_time(self) -> "DelaySystem | None":
        """The system with the same gain and little delay, if its delays are all in series."""
        if not self.lines:
            return self
        least = [self.lags[self.sources == line].min() for line in self.sources]
        short = replace(self, lags=self.lags - least).expanded(_SECTIONS)
        s = 1j * np.geomspace(0.37 / self.dead_time, 2.9 / self.dt, 12)
        sizes = [np.abs(each.response(s)) for each in (self, short)]
        return short if not short.lines and np.allclose(*sizes, rtol=1e-9, atol=0) else None

    def expanded(self, longest: int, approximates: bool = False) -> "DelaySystem":
        """With a state for each sample of the delays that are at most this long.

        With `approximates`, each longer delay becomes a chain of all-pass sections.
        """
        counts = {j: min(lag, _SECTIONS) if lag > longest else lag for j, lag in self.lines.items()}
        counts = {
            j: count for j, count in counts.items() if approximates or self.lines[j] <= longest
        }
        if not counts:
            return self
        n, total = len(self.A), len(self.A) + sum(counts.values())
        whole = np.zeros((total + len(self.C), total))
        rows = np.r_[:n, total : len(whole)]
        whole[rows, :n] = np.vstack([self.A, self.C])
        names = list(self.states)
        for line, count in counts.items():
            span = self.lines[line] / max(count, 1)
            weights, at = self._tap_weights(line, count, span), len(names)
            signal, pole = np.eye(1, total, line)[0], (1 - span) / (1 + span)
            whole[rows] += np.outer(weights[0], signal)
            for i in range(count):
                entering, signal = signal, pole * signal
                signal[at + i] += 1.0
                whole[at + i] = entering - pole * signal
                if weights[i + 1].any():
                    whole[rows] += np.outer(weights[i + 1], signal)
            names += [f"{names[line]}(k-{(i + 1) * span:.10g})" for i in range(count)]
        left = ~np.isin(self.sources, list(counts))
        B, taps = np.zeros((total, self.B.shape[1])), np.zeros((len(whole), left.sum()))
        B[:n], taps[rows] = self.B, self.taps[:, left]
        delays = taps, self.sources[left], self.lags[left]
        return DelaySystem(whole[:total], B, whole[total:], self.D, self.dt, names, *delays)

    def _tap_weights(self, line: int, count: int, span: float) -> Mat:
        """A line's taps, shared between the two nearest ends of its sections."""
        own = self.sources == line
        places = self.lags[own] / (span or 1.0)
        below, share = places.astype(int), (places % 1)[:, None]
        weights = np.zeros((count + 2, len(self.taps)))
        np.add.at(weights, below, (1 - share) * self.taps[:, own].T)
        np.add.at(weights, below + 1, share * self.taps[:, own].T)
        return weights

    def step_response(self, stride: int, count: int) -> Vec:
        """The outputs after a unit step on each input, every `stride` samples.

        Returns (count, outputs, inputs). A delayed state is taken as constant over a stride.
        """
        n, m = self.B.shape
        step = np.eye(n + m + len(self.lags))
        step[:n] = np.hstack([self.A, self.B, self.taps[:n]])
        step = np.linalg.matrix_power(step, stride)[:n]
        late = np.maximum(np.round((self.lags - (stride - 1) / 2) / stride).astype(int), 0)
        x = np.zeros((count + 1 + late.max(initial=0), n, m))  # it wraps round to zeros
        y, read = np.zeros((count, len(self.C), m)), np.hstack([self.C, self.D, self.taps[n:]])
        with np.errstate(all="ignore"):
            for k in range(count):
                now = np.vstack([x[k], np.eye(m), x[k - late, self.sources]])
                y[k], x[k + 1] = read @ now, step @ now
        return y


def as_rates(values: ArrayLike, dt: float) -> Complex:
    """Values of z − 1 as s = ln(z) / dt. With dt = 0 they are values of s already."""
    shifted: Complex = np.asarray(values, dtype=np.complex128)
    if not dt:
        return shifted
    with np.errstate(divide="ignore"):
        size = 0.5 * np.log1p(np.maximum(2 * shifted.real + np.abs(shifted) ** 2, -1.0))
    return size / dt + (1j / dt) * np.angle(1 + shifted)


def _solved(matrices: np.ndarray, right: np.ndarray) -> np.ndarray:
    if matrices.shape[1] == 1:
        with np.errstate(all="ignore"):
            return right / matrices
    return np.linalg.solve(matrices, right)
