package cc

import (
	"fmt"
	"math"
	"math/bits"
	"strconv"
)

// Window is a number of bytes per round trip, in fixed point. It is signed,
// because a sender that spends more than it has is left with a negative
// balance.
type Window int64

const (
	// Byte is a window of one byte. Its 24 fractional bits keep the growth of
	// a very large window, and the halving of a very small one, from rounding
	// to nothing.
	Byte Window = 1 << 24

	// MaxWindow is the most that TCP can have in flight (RFC 7323 §2.3).
	MaxWindow = (1 << 30) * Byte
)

// Floors for the window, in segments.
const (
	// DefaultMinWindow lets about a thousand flows share each segment that
	// the path holds.
	DefaultMinWindow = 1.0 / 1024

	// StandardMinWindow is the floor of RFC 5681. With this floor or a higher
	// one, a sender and its controller behave as standard TCP does.
	StandardMinWindow = 2.0

	// maxMinWindow is the initial window. A floor above it would be no floor.
	maxMinWindow = 10
)

// CheckMinWindow reports a floor, in segments, that a sender cannot have.
func CheckMinWindow(segments float64) error {
	if DefaultMinWindow <= segments && segments <= maxMinWindow {
		return nil
	}
	return fmt.Errorf("a minimum window of %v segments is out of range: use 1/1024 (about 0.001) to %d", segments, maxMinWindow)
}

// Bytes returns a window of n bytes.
func Bytes(n int) Window { return Window(n) * Byte }

// Segments returns a window of n segments of mss bytes each.
func Segments(n float64, mss int) Window {
	return Window(math.Round(n * float64(Bytes(mss))))
}

// Bytes returns w in whole bytes, rounded toward zero.
func (w Window) Bytes() int { return int(w / Byte) }

// Segments returns w in segments of mss bytes each.
func (w Window) Segments(mss int) float64 { return float64(w) / float64(Bytes(mss)) }

// Scale returns w·num/den, rounded down. The product has 128 bits, and a
// result too large for a Window saturates. No operand may be negative.
func (w Window) Scale(num, den int64) Window {
	hi, lo := bits.Mul64(uint64(w), uint64(num))
	if hi >= uint64(den) {
		return math.MaxInt64
	}
	quotient, _ := bits.Div64(hi, lo, uint64(den))
	return Window(min(quotient, math.MaxInt64))
}

// String formats w in bytes.
func (w Window) String() string {
	return strconv.FormatFloat(float64(w)/float64(Byte), 'f', 3, 64) + "B"
}
