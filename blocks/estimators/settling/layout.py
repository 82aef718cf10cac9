"""The cells of the predictor's arrays. Each state is written by one stage, and read by any."""

BINS = 48
"""Means kept at each resolution."""
LEVELS = 16
"""Resolutions. A bin of level j is the mean of 2**j samples."""
SPAN = BINS * 2 ** (LEVELS - 1)
"""The longest window, in samples. Single precision counts this far exactly."""
MAX_POLES = 3
COLUMNS = 2 * MAX_POLES + 3
"""The level, an amplitude and a correction for each pole, a slope, and the data."""
DATA = COLUMNS - 1

# `reading`, the state of prefilter.py
ACCEPTED = 0  # readings so far, up to the prefilter's memory
DATUM = 1  # the first reading; all other levels are relative to it
NEWEST = 2  # the latest reading, accepted or not
LAST = 3  # the latest accepted reading
WAITING = 4  # ticks since then
QUEUED = 5  # readings since then, which may be a spike
SPACING = 6  # the usual number of ticks from one reading to the next
MEAN_SQUARE = 7  # of the change from one reading to the next
CHANGE = 8  # the size of the latest change that was not zero
SMALLEST = 9  # the smallest such change
IS_HELD = 10  # the latest reading equalled the one before
RESOLUTION = 11  # the usual jump of a reading that is quantised or held; otherwise 0
TAKEN = 12  # ticks whose readings were accepted on this tick
JUMP = 13  # how far the reading went in them, if they had filled the queue
READING_CELLS = 14

# Columns of `suspects`, the readings that the prefilter has queued
VALUE = 0
WAITED = 1  # WAITING when it came

# `clock`, the state of history.py
TICK = 0  # samples stored, modulo SPAN
STORED = 1  # samples stored on this tick
COMPLETED = 2  # levels that completed a bin on this tick
CLOCK_CELLS = 3

# `onset`, the state of onset.py
AGE = 0  # samples stored since the step began
ELAPSED = 1  # ticks since then, which are more if a long gap was cut short
ORIGIN = 2  # the reading before it
BASE = 3  # the settled value before it, which may not be where the reading was
EXCURSION = 4  # the farthest that the reading has been from the origin
SMOOTH = 5  # the reading, smoothed over a fraction of a bin
DUE = 6  # the window has a new bin
RESTARTED = 7  # a step was found on this tick
FORECAST_MSE = 8  # mean square error of the forecasts of this step's bins
ONSET_CELLS = 9

# `bank`, the state of bank.py
IS_STARTED = 0  # the hypotheses have been started on this step
ROUND = 1
BIN_STD = 2  # the noise in one bin, by the best fit
FORECAST = 3  # of the next bin, by the best fit
FORECAST_LEVEL = 4  # counted from 1; 0 for no forecast
FORECAST_BIN = 5
BANK_CELLS = 6

# `interval`, the state of interval.py
LOW = 0
HIGH = 1
MEDIAN = 2  # of the final value
AVERAGE = 3  # of the recent medians
ESTIMATE = 4
VALID = 5
INTERVAL_CELLS = 6

# `flag`, the state of settled.py
SETTLED = 0
HAS_SETTLED = 1  # at some time in this step
ANNOUNCED = 2  # the prediction when it was last settled
SIZE = 3  # of the step; 0 until it stands out from the noise
LAST_SIZE = 4  # of the step before
FLAG_CELLS = 5

# `job`, scratch that describes the window being fitted
COUNT = 0  # bins; 0 when no fit is due
LEVEL = 1
WIDTH = 2
LATEST = 3  # the newest bin, from which the others are measured
UNIT = 4  # the excursion, in which they are measured
FLOOR = 5  # the least variance of a bin
DIRECTION = 6  # the newest bin, from the origin
LOG_RISE = 7  # of the samples that the reading took from 20 to 70 % of its way so far
REMAINING_STD = 8  # how far from the newest bin the final value may be expected
DECAY = 9  # per bin, of the lag through which a moving measurand is seen
LOG_WEIGHT = 10
WALK_VARIANCE = 11
WALK_OF_ONE = 12
WALK_OF_DATA = 13
COMPONENTS = 14  # rows of `mixture` in use
RAMP = 15  # SLOPE, averaged over the fits behind which a slow mode may hide
RAMP_STD = 16
BELOW = 17  # how far the likely final values reach from their median
ABOVE = 18
RETURNED = 19  # the most that the reading has come back from its farthest so far
CAUTIOUS = 20  # the estimate before smoothing
BEST_EVIDENCE = 21  # of the hypotheses fitted so far
SQUARED_DRIFT = 22  # mean square of SLOPE, over the fits that ring with little damping
JOB_CELLS = 23

# Rows of `window`, scratch for the bins being fitted, oldest first
MEAN = 0
GAIN = 1
LAG_GAIN = 2
WEIGHT = 3
WHITE_ONE = 4
WHITE_DATA = 5
WINDOW_ROWS = 6
TO_COME = BINS
"""The last column of a whitened row: the part of its walks that has yet to reach the reading."""

# Columns of `noises`, which has a row for each way in which a sensor may stray from its modes
NOISE_PRIOR = 0
DRIFT = 1  # variance of a random walk's steps, relative to the white noise
MISFIT = 2  # size of further steps, relative to the reading's own motion
MOVING = 3  # variance that the measurand's walk adds to the slope, relative to the white noise
IGNORED = 4  # the share of the window, at its start, that the modes need not explain

# Columns of `shapes`, which has a row for each form of transient
POLES = 0
RINGS = 1  # the first two poles are a complex pair
LEARNT = 2  # the first rate is per sample, not per rise time
COMPLETE = 3  # it is known to hold every slow mode
PARENT = 4  # the simpler shape from which this one may borrow its poles
SHAPE_PRIOR = 5
POLE_MEAN = 6
POLE_SPREAD = POLE_MEAN + MAX_POLES
AMPLITUDE_MEAN = POLE_SPREAD + MAX_POLES
AMPLITUDE_SPREAD = AMPLITUDE_MEAN + MAX_POLES

# Columns of `fits`, the state of bank.py with a row for each hypothesis. Its poles come first.
SIGMA = MAX_POLES
DEFICIT = SIGMA + 1  # how far its evidence trailed the best when it was last fitted
STEP_LENGTH = SIGMA + 2  # the share of a Gauss-Newton step that it takes
FINAL = SIGMA + 3
LAST_MOVE = SIGMA + 4
FIT_COLUMNS = LAST_MOVE + MAX_POLES

# Columns of `predictions`, scratch with a row for each hypothesis
EVIDENCE = 0
SPREAD = 1  # the standard deviation of FINAL
NEXT = 2  # the next bin
SLOPE = 3  # at the newest bin, per window, of all but the main mode
SLOPE_STD = 4
PREDICTION_COLUMNS = 5

# Columns of `mixture`, scratch with a row for each Gaussian in the final value's distribution
SHARE = 0
CENTRE = 1
STD = 2
MIXTURE_COLUMNS = 3

NOT_FITTED = -1e6
"""The log evidence of a hypothesis that was not fitted."""
NEGLIGIBLE = 9.0
"""A hypothesis that trails by this much log evidence is left out of the prediction."""
MAX_DEFICIT = 12.0
"""A hypothesis that trails by this much log evidence is fitted only now and then."""
