// Package units gives rates and sizes types of their own, so that bits are
// never taken for bytes.
//
// It imports only the standard library.
package units

import (
	"math"
	"strconv"
	"time"
)

// Bytes is an amount of data.
type Bytes int64

// Multiples are decimal, as they are for rates.
const (
	Byte Bytes = 1
	KB         = 1000 * Byte
	MB         = 1000 * KB
	GB         = 1000 * MB
)

// Over returns the rate that moves b in d, or zero if d is not positive.
func (b Bytes) Over(d time.Duration) Rate {
	if d <= 0 {
		return 0
	}
	return Rate(math.Round(8 * float64(b) / d.Seconds()))
}

// String formats b as in "30KB".
func (b Bytes) String() string { return withPrefix(float64(b), "B", "KB", "MB", "GB") }

// Rate is a number of bits per second.
type Rate int64

// Multiples are decimal, as in tc and iperf.
const (
	Bit  Rate = 1
	Kbit      = 1000 * Bit
	Mbit      = 1000 * Kbit
	Gbit      = 1000 * Mbit
)

// TimeFor returns how long size takes at rate r, to the nearest nanosecond.
// The rate must be positive.
func (r Rate) TimeFor(size Bytes) time.Duration {
	return time.Duration(math.Round(8 * float64(size) * float64(time.Second) / float64(r)))
}

// BytesIn returns how much passes in d at rate r, to the nearest byte.
func (r Rate) BytesIn(d time.Duration) Bytes {
	return Bytes(math.Round(float64(r) * d.Seconds() / 8))
}

// Mbit returns r in megabits per second.
func (r Rate) Mbit() float64 { return float64(r) / float64(Mbit) }

// String formats r as tc does, as in "40Mbit".
func (r Rate) String() string { return withPrefix(float64(r), "bit", "Kbit", "Mbit", "Gbit") }

// withPrefix formats n in the largest of units that it fills, to two decimal
// places at most. Each unit is a thousand of the one before.
func withPrefix(n float64, units ...string) string {
	for len(units) > 1 && math.Abs(n) >= 1000 {
		n, units = n/1000, units[1:]
	}
	return strconv.FormatFloat(math.Round(n*100)/100, 'f', -1, 64) + units[0]
}
