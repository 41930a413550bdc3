package cc

import "time"

// The constants of RFC 9406 §4.3.
const (
	// A round's RTT has risen if it is an eighth above the last's, within these bounds.
	leastRise, mostRise = 4 * time.Millisecond, 16 * time.Millisecond
	samplesToJudge      = 8
	cautiousDivisor     = 4
	cautiousRounds      = 5
)

// hyStart is HyStart++. It slows the first slow start when the RTT rises, and
// ends it if the RTT stays up, before the buffer overflows.
type hyStart struct {
	// threshold is the window at which it ended, or zero. It stands in for the
	// sender's, which only a reduction can lower.
	threshold Window
	// The least RTT of this round and the one before, and this round's samples.
	least, previous time.Duration
	samples         int
	// baseline is the RTT at which conservative slow start began, or zero
	// outside it. It has lasted for so many rounds.
	baseline time.Duration
	rounds   int
}

func (h *hyStart) grow(ack Ack) Window {
	if ack.EndsRound {
		h.previous, h.samples = h.least, 0
		if h.rounds++; h.baseline > 0 && h.rounds >= cautiousRounds {
			h.threshold = ack.Window
			return ack.Window
		}
	}
	if h.samples++; h.samples == 1 || ack.RTT < h.least {
		h.least = ack.RTT
	}
	growth := Grow(ack) - ack.Window
	if h.baseline > 0 {
		growth /= cautiousDivisor
	}
	switch {
	case h.samples < samplesToJudge || h.previous == 0:
	case h.least < h.baseline:
		h.baseline = 0 // it was jitter
	case h.baseline == 0 && h.least >= h.previous+min(max(h.previous/8, leastRise), mostRise):
		h.baseline, h.rounds = h.least, 0
	}
	return ack.Window + growth
}
