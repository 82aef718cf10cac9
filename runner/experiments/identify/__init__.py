"""From a plan and a diagram or recordings to a model or a soft sensor, with its report."""
