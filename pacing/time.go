package pacing

import (
	"math"
	"time"
)

// Time is an instant on a monotonic clock, real or virtual, in nanoseconds
// since that clock began.
type Time int64

// Never is later than any instant.
const Never Time = math.MaxInt64

var epoch = time.Now()

// Now reads the real clock, the one that a Scheduler follows.
func Now() Time { return Time(time.Since(epoch)) }

// Add returns the instant d after t, or Never if that is too far to represent.
func (t Time) Add(d time.Duration) Time {
	if d > 0 && t > Never-Time(d) {
		return Never
	}
	return t + Time(d)
}

// Sub returns the time from earlier to t.
func (t Time) Sub(earlier Time) time.Duration { return time.Duration(t - earlier) }

// String formats t as the time since its clock began.
func (t Time) String() string {
	if t == Never {
		return "never"
	}
	return time.Duration(t).String()
}
