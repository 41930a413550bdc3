package cc

import "math"

// Grow returns the window after ack under slow start and congestion avoidance,
// for controllers that differ from Reno only in how they decrease.
//
// Standard TCP adds one segment each round trip, whatever its window. That
// would take a tenth of a segment to ten on one ACK, and no queue manager could
// keep up. So a window of w segments grows by w^¾/64 each round trip, which
// reaches the standard's one segment at w = 256 and stays there. The curve has
// no step, or the flows above the step would keep the link. It rises more
// slowly than w, so that small flows gain on large ones even when, as under
// DCTCP, all are cut by the same fraction.
func Grow(ack Ack) Window {
	if !ack.MayGrow {
		return ack.Window
	}
	delivered := Bytes(ack.Delivered)
	if ack.Window < ack.Threshold {
		return min(ack.Window+delivered, ack.Threshold)
	}
	// The window grows by one segment for every cost bytes delivered.
	segment, cost := Bytes(ack.MSS), ack.Window
	if !ack.Standard && ack.Window < standardFrom*segment {
		cost = costOfOneSegment * fourthRoot(ack.Window, segment)
	}
	return ack.Window + min(delivered.Scale(int64(segment), int64(cost)), segment)
}

const (
	// costOfOneSegment is the 64 of w^¾/64. It and the exponent were chosen by
	// sweeping rates, round trips and flow counts: more is slow to share out
	// the link, and less takes more marks to hold the queue.
	costOfOneSegment = 64
	// standardFrom is where the two curves meet, in segments.
	standardFrom = 256
)

// fourthRoot returns the window of w^¼ segments, given one of w.
func fourthRoot(window, segment Window) Window {
	const one = 1 << 16
	// Below 2^52, a float64 gives the exact integer square root.
	root := func(n int64) int64 { return int64(math.Sqrt(float64(n))) }
	w := int64(window.Scale(one*one, int64(segment)))
	return segment.Scale(root(root(w)*one), one)
}
