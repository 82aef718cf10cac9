"""Learning a sensor's dynamics from recordings, and trading its estimator's speed against noise."""
