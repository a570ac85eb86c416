"""From a file's time column to evenly spaced samples.

`timeline` takes four steps, and no step goes back to an earlier one:

1. `find` picks the column that tells the time.
2. `units` decides what its numbers mean.
3. `repair` and `summer_time` make its stamps rise with the true time.
4. `resample` fits an even grid to them, and puts the samples on it.
"""
