package experiment

import (
	"math"
	"math/bits"
	"time"
)

// precisionBits splits each power of two into 256 bins, so that the middle of
// a bin is within 0.2% of everything in it.
const precisionBits = 8

// histogram gives quantiles of any number of delays in constant memory. Its
// mean and maximum are exact.
type histogram struct {
	bins [(64 - precisionBits) << precisionBits]int64
	average
	max time.Duration
}

// add counts a delay, which must not be negative.
func (h *histogram) add(d time.Duration) {
	shift := max(bits.Len64(uint64(d))-precisionBits-1, 0)
	h.bins[shift<<precisionBits+int(d>>shift)]++
	h.average.add(d)
	h.max = max(h.max, d)
}

// quantile returns the least delay that a fraction q of the samples do not
// exceed, or zero if there are none.
func (h *histogram) quantile(q float64) time.Duration {
	rank := int64(math.Ceil(q * float64(h.count)))
	for bin := range h.bins {
		if rank -= h.bins[bin]; rank <= 0 {
			return min(middleOf(bin), h.max)
		}
	}
	return h.max
}

func middleOf(bin int) time.Duration {
	shift := max(bin>>precisionBits-1, 0)
	start, width := time.Duration(bin-shift<<precisionBits)<<shift, time.Duration(1)<<shift
	return start + width/2
}

// average is a running mean of delays.
type average struct {
	sum   float64 // nanoseconds; a long run would overflow an integer
	count int64
}

func (a *average) add(d time.Duration) {
	a.sum += float64(d)
	a.count++
}

func (a *average) mean() time.Duration { return time.Duration(ratio(a.sum, float64(a.count))) }

// ratio returns part/whole, and zero for an empty whole, since JSON has no NaN.
func ratio[T int64 | float64 | time.Duration](part, whole T) float64 {
	if whole == 0 {
		return 0
	}
	return float64(part) / float64(whole)
}
