"""A curve of straight lines from (0, 0), flat after its last point, built for fast evaluation."""

import numpy as np

from wpcn_sim.core.arrays import Array, Index

_BUCKETS = 8192


class Polyline:
    """Lines through points with strictly increasing, positive `x`."""

    def __init__(self, x: Array, y: Array) -> None:
        self._x, self._y = np.append(0.0, x), np.append(0.0, y)
        self._slope = np.append(np.diff(self._y) / np.diff(self._x), 0.0)
        drop = np.maximum(-np.diff(self._slope), 0.0)
        self._bend = np.append(-np.cumsum(drop[::-1])[::-1], 0.0)
        self._moment = np.append(0.0, np.cumsum(drop * x))

        # Positive floats sort as their bit patterns do, so the leading bits index a table of segments.
        # That is several times faster than the binary search of np.interp.
        bits = np.ascontiguousarray(x).view(np.int64)
        self._shift = (int(bits[-1] - bits[0]) // _BUCKETS).bit_length()
        bucket = bits >> self._shift
        self._first_bucket = int(bucket[0])
        self._segment_at = np.searchsorted(bucket, np.arange(bucket[0], bucket[-1] + 1))
        self._most_in_bucket = int(np.unique(bucket, return_counts=True)[1].max())
        self._end = np.append(x, np.nan)  # Nothing compares as beyond the last segment's end.

    def _segment(self, x: Array) -> Index:
        if self._most_in_bucket > 4:
            return np.searchsorted(self._x[1:], x, side="right")
        segment: Index = self._segment_at.take((x.view(np.int64) >> self._shift) - self._first_bucket, mode="clip")
        for _ in range(self._most_in_bucket):
            segment += x >= self._end.take(segment, mode="clip")
        return segment

    def _value(self, x: Array, segment: Index) -> Array:
        value: Array = x - self._x.take(segment, mode="clip")
        value *= self._slope.take(segment, mode="clip")
        value += self._y.take(segment, mode="clip")
        return np.abs(value, out=value)  # A line that falls to zero can round to just below it.

    def output(self, x: Array) -> Array:
        return self._value(x, self._segment(x))

    def shape(self, x: Array) -> tuple[Array, Array, Array]:
        """See `Harvester.shape`."""
        segment = self._segment(x)
        return self._value(x, segment), self._bend.take(segment, mode="clip"), self._moment.take(segment, mode="clip")
