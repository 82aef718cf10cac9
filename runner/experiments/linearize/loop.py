"""The loop gain at a wire, with the sign of negative feedback, and its margins."""

import functools
import math
from dataclasses import replace

import numpy as np

from ....blocks.core.kernels import Vec
from .equations import NetNode, Network, NodeEquation, downstream, sampled, sources_of
from .frequencies import frequency_grid, resolved, unstable_poles
from .lifting import Lifting, NodeSample, common_period
from .margins import Margins, find_margins
from .small_signal import SmallSignal, input_node, is_continuous_time, on_paths, with_inputs
from .system import DelaySystem
from .wires import reached

_NEGLIGIBLE = 1e-2  # a loop gain below which the turns of a dead time are not followed


class LoopGain:
    """L, such that the closed loop is L / (1 + L).

    Attributes
    ----------
    system
        L as a model that steps once in the common period of the loop's rates.
    is_exact
        Whether that model has the loop's margins. It has if one sample a period carries all that
        goes round the loop. If not, `response` is what a sine added at the wire would measure.
    """

    def __init__(self, small: SmallSignal, cut: NetNode, continuous: bool | None = None) -> None:
        self._small, self._cut = small, cut
        opened, sent = self._opened(small.network, cut)
        self.is_zero = sent not in opened
        self.network = {n: _within(small.network, n, opened) for n in opened if n != sent}
        is_continuous = continuous is not False and is_continuous_time(self.network)
        sample = (cut, 0) if self.is_zero or is_continuous else self._sample(opened, sent)
        self.is_exact = sample is not None
        node, start = sample or (cut, max(opened.values(), key=lambda e: e.every).offset)
        if node != cut:
            opened, sent = self._opened(self.network, node)
        self.system = small.system(
            opened, 1, [sent], start=start, continuous=is_continuous
        ).negated()
        step = self.system.dt if self.is_exact else opened[cut].every * small.point.plan.dt
        self.nyquist = math.pi / step if step else math.inf

    def response(self, frequencies: Vec) -> np.ndarray:
        """L at these frequencies, in rad/s."""
        if self.is_exact:
            return self.system.response(1j * frequencies)[:, 0, 0]
        closed, times = self._sensitivity
        sine = np.exp(1j * np.outer(frequencies, times))
        returned = 1 - (closed.response(1j * frequencies, sine)[:, :, 0] / sine).mean(axis=1)
        if self.network[self._cut].group is not None:
            # The added sine is held over each tick, though the wire itself is not.
            half = frequencies / (2 * self.nyquist)
            returned *= np.exp(1j * math.pi * half) / np.sinc(half)
        with np.errstate(all="ignore"):
            return returned / (1 - returned)

    @functools.cached_property
    def closed(self) -> DelaySystem:
        """From a signal that is added at the wire to minus what returns there: L / (1 + L)."""
        if self.is_exact:
            return self.system.closed()
        network, outputs = with_inputs(self.network, [self._cut], [self._cut], [])
        sensitivity = self._small.system(network, 1, outputs).negated()
        return replace(sensitivity, D=sensitivity.D + 1)

    @functools.cached_property
    def curve(self) -> tuple[Vec, np.ndarray, int]:
        """Frequencies, L at each, and how many of them follow every turn of its phase."""
        systems = (self.system, self.closed.undelayed())
        rates, delay = np.concatenate([each.rates for each in systems]), self.system.dead_time
        return resolved(
            self.response, frequency_grid(rates, self.nyquist, delay), delay, _NEGLIGIBLE
        )

    @functools.cached_property
    def margins(self) -> Margins:
        grid, values, count = self.curve
        unstable = unstable_poles(self.closed)
        found = find_margins(self.response, grid[:count], values[:count], self.nyquist, unstable)
        return found if self.is_exact else self._with_exact_gains(found)

    def _opened(self, network: Network, cut: NetNode) -> tuple[Network, NetNode]:
        opened, (sent,) = with_inputs(network, [cut], [cut], [cut])
        return on_paths(opened, 1, [sent]), sent

    def _sample(self, opened: Network, sent: NetNode) -> tuple[NetNode, int] | None:
        """A node and a tick whose one value in each period carries all that passes the cut."""
        period = common_period(opened)
        for node in (self._cut, *self.network):
            own = self.network[node]
            if own.every == period and own.group is None and self._in_series(opened, sent, node):
                return node, own.offset
        if opened[self._cut].group is not None:
            return None
        lifting = Lifting(sampled(opened, self._small.point.plan.dt), 0, holds=False)
        needed = lifting.needed(lifting.value(sent, tick) for tick in lifting.phases(sent))
        ticks = [sample.phase for sample in needed if not sample.node.block]
        return (self._cut, ticks[0]) if len(ticks) == 1 else None

    def _in_series(self, opened: Network, sent: NetNode, node: NetNode) -> bool:
        """Whether every loop through the cut passes this node, and the other way round."""
        if node == self._cut:
            return True
        if node in reached(sources_of(opened, node), lambda each: sources_of(opened, each)):
            return False
        return sent not in downstream({n: e for n, e in opened.items() if n != node}, [self._cut])

    @functools.cached_property
    def _sensitivity(self) -> tuple[DelaySystem, Vec]:
        """The closed loop with an input and an output for each tick of the wire; their times."""
        dt, network = self._small.point.plan.dt, with_inputs(self.network, [self._cut], [], [])[0]
        lifting = Lifting(sampled(network, dt), 0, holds=False)
        ticks = lifting.phases(self._cut)
        inputs = [NodeSample(input_node(0), tick) for tick in ticks]
        outputs = [lifting.value(self._cut, tick) for tick in ticks]
        return lifting.system(inputs, outputs, dt, str), dt * np.array(ticks)

    def _is_stable(self, gain: float) -> bool:
        own = self.network[self._cut]
        scaled = replace(own, terms={term: gain * weight for term, weight in own.terms.items()})
        network = self.network | {self._cut: scaled}
        return not unstable_poles(self._small.system(network, 0, [self._cut]))

    def _with_exact_gains(self, margins: Margins) -> Margins:
        """A sine's response leaves out the aliases, so each limit of the gain is found by trial."""
        limits = {}
        for name, outward in (("upper_gain_margin", 1.05), ("lower_gain_margin", 1 / 1.05)):
            if (guess := getattr(margins, name)) and guess < math.inf:
                limits[name] = self._limit(guess, outward)
                if margins.gain_margin == guess:
                    limits["gain_margin"] = limits[name]
        return replace(margins, **limits)

    def _limit(self, guess: float, outward: float) -> float:
        """The gain near a guess beyond which the loop is unstable."""
        near, is_inside = guess, self._is_stable(guess)
        for _ in range(100):
            far = near * outward if is_inside else near / outward
            if self._is_stable(far) != is_inside:
                break
            near = far
        else:
            return guess
        for _ in range(10):
            middle = math.sqrt(near * far)
            near, far = (middle, far) if self._is_stable(middle) == is_inside else (near, middle)
        return math.sqrt(near * far)


def _within(network: Network, node: NetNode, kept: Network) -> NodeEquation:
    terms = {term: weight for term, weight in network[node].terms.items() if term[0] in kept}
    return replace(network[node], terms=terms)
