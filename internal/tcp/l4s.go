package tcp

import (
	"time"

	"github.com/subtcp/subtcp/cc"
	"github.com/subtcp/subtcp/pacing"
)

// l4sBurst is how far ahead of its rate an L4S sender may get. Its queue marks
// from about a millisecond, so a burst that TCP thinks nothing of would end
// slow start with the link all but idle.
const l4sBurst = 250 * time.Microsecond

// usesL4S reports whether our data asks for the low-latency queue (RFC 9331 §4).
func (c *Conn) usesL4S() bool { return c.ecn.countsOurMarks() && c.congestion.traits.L4S }

// growsThroughMarks reports whether only a loss stops the window from growing.
// An L4S flow is marked in most round trips, so it could otherwise never grow.
func (c *Conn) growsThroughMarks() bool { return c.usesL4S() && c.recovery.signal != cc.Loss }

// spaceAfter holds back an L4S sender, even if the balance covers its next
// segment, for as long as size bytes take at a little over W/R, or at twice
// that in slow start.
func (c *Conn) spaceAfter(now pacing.Time, size int) {
	if !c.usesL4S() || !c.rtt.known {
		return
	}
	window := c.congestion.window
	if window < c.congestion.threshold {
		window *= 2
	} else {
		window += window / 4
	}
	from := max(c.ecn.spacedUntil, now.Add(-l4sBurst))
	c.ecn.spacedUntil = from.Add(min(pacing.Interval(size, window, c.rtt.forDelay()), c.rtt.forDelay()))
}
