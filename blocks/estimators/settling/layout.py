"""The sizes of the predictor's arrays, and what each of their cells holds."""

BINS = 48
"""Block means kept at each resolution."""
LEVELS = 16
"""Resolutions. A bin of level j is the mean of 2**j samples."""
SPAN = BINS * 2 ** (LEVELS - 1)
"""The longest window, in samples. Single precision counts this far exactly."""
QUEUE = 32
"""The longest run of missing samples that is bridged."""
MAX_POLES = 3
COLUMNS = 2 * MAX_POLES + 2
"""The level, an amplitude and a correction for each pole, and the data."""
DATA = COLUMNS - 1

# Cells of `memo`, the scalars that last from one sample to the next. First, of the prefilter:
STARTED = 0
DATUM = 1  # the first reading; all other levels are relative to it
NEWEST = 2  # the latest reading, accepted or not
LAST = 3  # the latest accepted reading
SLOPE = 4
RECENT = 5  # a short running mean
SMOOTH = 6  # the reading, smoothed over a fraction of a bin
ACCEPTED = 7
LINE_MSE = 8  # mean square error of extrapolating a line
FLAT_MSE = 9  # the same, of expecting no change
WHITE = 10  # variance of the noise from one sample to the next
SMALLEST = 11  # the smallest change between readings
QUANTUM = 12  # the second smallest
REPEATS = 13  # the share of recent readings that equal the one before
WAITING = 14  # samples in the queue
SPIKE_COUNT = 15  # how many of those may be spikes
SPIKE_ERROR = 16
READY = 17  # the queue may be stored
HELD = 18  # readings in a row that equalled the one before
LAST_HELD = 19  # the length of the run before
STAIR = 20  # the size of recent jumps out of such a run, but for the latest
LAST_STAIR = 21
# Of the history:
TICK = 22  # samples stored, modulo SPAN
STORED = 23  # samples stored on this tick
COMPLETED = 24  # levels that completed a bin on this tick
DUE = 25  # the window has a new bin
# Of the step:
AGE = 26  # samples since its onset
SEEN = 27  # samples since the window's start
ORIGIN = 28  # the level before it
BASE = 29  # the settled value before the step, which may not be where the reading was
EXCURSION = 30  # the farthest that the reading has been from there
RISE = 31  # samples that the reading took from 20 to 70 % of its way so far
SIZE = 32  # 0 until it stands out from the noise
LAST_SIZE = 33  # the size of the step before
MISMATCH = 34  # from 0 to 1: how surely it has shown more than modes and white noise
# Of the fits:
NEW_STEP = 35  # the hypotheses have yet to be started on this step
ROUND = 36
BIN_STD = 37  # the noise in one bin, by the best fit
FORECAST = 38  # of the next bin, by the best fit
FORECAST_LEVEL = 39  # counted from 1; 0 for no forecast
FORECAST_BIN = 40
FORECAST_MSE = 41  # mean square error of such forecasts
# Of the interval:
CENTRE = 42
LOW = 43
HIGH = 44
BLEND = 45  # the weight of CENTRE in the estimate, against the reading
VALID = 46
SETTLED = 47
LAST_SETTLED = 48  # the prediction when it was last settled
HAS_SETTLED = 49
MEMO = 50

# Cells of `job`, which describes the window being fitted.
COUNT = 0  # bins; 0 when no fit is due
WIDTH = 1
LATEST = 2  # the newest bin, from which the others are measured
UNIT = 3
FLOOR = 4  # the least variance of a bin
DIRECTION = 5
LOG_RISE = 6
WALK_VARIANCE = 7
LOG_WEIGHT = 8
WALK_OF_ONE = 9
WALK_OF_DATA = 10
REMAINING_STD = 11  # how far from the newest bin the final value may be expected
LEVEL = 12
EXCESS_RMS = 13  # what the best fit under white noise leaves over, beyond the noise
EARLINESS = 14  # above 1 while the response has hardly begun to bend
JOB = 15

# Rows of `window`, the bins being fitted, oldest first.
MEAN = 0
VARIANCE = 1  # variance added by samples that had to be filled in
GAIN = 2
WEIGHT = 3
WHITE_ONE = 4
WHITE_DATA = 5
WINDOW_ROWS = 6

# Columns of `noises`, which has a row for each way in which a sensor may stray from its modes.
NOISE_PRIOR = 0
PROCESS_NOISE = 1  # variance of a random walk's steps, relative to the white noise
MISFIT = 2  # size of further steps, relative to the reading's own motion
FADING = 3  # how many times that falls by e over the window
IGNORED = 4  # the share of the window, at its start, that the modes need not explain
JITTER = 5  # of the sampling instants, in samples
NOISE_COLUMNS = 6

# Columns of `shapes`, which has a row for each form of transient.
POLES = 0
RINGS = 1  # the first two poles are a complex pair
LEARNT = 2  # the first rate is per sample, not per rise time
PARENT = 3  # the simpler shape from which this one may borrow its poles
EXACT_PRIOR = 4  # log prior probability, on a sensor that shows no mismatch
ROUGH_PRIOR = 5  # and on one that does
POLE_MEAN = 6
POLE_SPREAD = POLE_MEAN + MAX_POLES
AMPLITUDE_MEAN = POLE_SPREAD + MAX_POLES
AMPLITUDE_SPREAD = AMPLITUDE_MEAN + MAX_POLES
SHAPE_COLUMNS = AMPLITUDE_SPREAD + MAX_POLES

# Columns of `fits`, which has a row for each hypothesis. Its poles come first.
SIGMA = MAX_POLES
EVIDENCE = SIGMA + 1
NEXT = SIGMA + 2
FINAL = SIGMA + 3
SPREAD = SIGMA + 4
PRESENT = SIGMA + 5
POSTERIOR = SIGMA + 6
DEFICIT = SIGMA + 7  # how far its evidence trails the best in its window
STEP_LENGTH = SIGMA + 8  # the share of a Gauss-Newton step that it takes
LAST_MOVE = SIGMA + 9
FIT_COLUMNS = LAST_MOVE + MAX_POLES

NOT_FITTED = -1e6
"""The log evidence of a hypothesis that was not fitted."""
MAX_DEFICIT = 12.0
"""A hypothesis that trails by this much log evidence is fitted only now and then."""
