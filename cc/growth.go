package cc

// growthOffset is the K of Grow, in segments.
const growthOffset = 32

// Grow returns the window after ack under slow start and additive increase,
// for controllers that differ from Reno only in how they decrease.
func Grow(ack Ack) Window {
	if !ack.MayGrow {
		return ack.Window
	}
	delivered := Bytes(ack.Delivered)
	if ack.Window < ack.Threshold {
		return min(ack.Window+delivered, ack.Threshold)
	}
	segment, divisor := Bytes(ack.MSS), ack.Window
	if !ack.Standard {
		divisor += growthOffset * segment
	}
	return ack.Window + min(delivered.Scale(int64(segment), int64(divisor)), segment)
}
