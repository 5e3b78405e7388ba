"""Studies: scenario files, sweeps over their parameters, saved results and plots."""
