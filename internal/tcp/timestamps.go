package tcp

import (
	"time"

	"github.com/subtcp/subtcp/pacing"
)

const (
	timestampTick = time.Millisecond
	// After this long the peer's clock may have wrapped (RFC 7323 §5.5).
	timestampLifetime = 24 * 24 * time.Hour
)

// timestamps is the state of RFC 7323 §4.3. The option protects against
// wrapped sequence numbers and tells a retransmission from its original.
// Round trips are timed from the scoreboard, whose clock is far finer.
type timestamps struct {
	enabled  bool
	recent   uint32
	recentAt pacing.Time
}

func (t *timestamps) remember(now pacing.Time, value uint32) { t.recent, t.recentAt = value, now }

func timestampBefore(a, b uint32) bool { return int32(a-b) < 0 }

func (c *Conn) timestampAt(t pacing.Time) uint32 {
	return c.config.TimestampOffset + uint32(t.Sub(0)/timestampTick)
}

// optionsSize is the room that options take from every data segment.
func (c *Conn) optionsSize() int {
	if c.timestamps.enabled {
		return timestampsSize
	}
	return 0
}

func (c *Conn) stamp(now pacing.Time, seg *Segment) {
	if c.timestamps.enabled {
		seg.HasTimestamps, seg.TSVal, seg.TSEcr = true, c.timestampAt(now), c.timestamps.recent
	}
}

// failsPAWS is RFC 7323 §5.3, R1.
func (c *Conn) failsPAWS(now pacing.Time, seg *Segment) bool {
	t := &c.timestamps
	return t.enabled && seg.HasTimestamps && timestampBefore(seg.TSVal, t.recent) &&
		now.Sub(t.recentAt) < timestampLifetime
}

// noteTimestamp is R3, for a segment that passed every other check.
func (c *Conn) noteTimestamp(now pacing.Time, seg *Segment, seq pos) {
	if seg.HasTimestamps && seq <= c.acks.last {
		c.timestamps.remember(now, seg.TSVal)
	}
}

// echoPredates reports whether seg was prompted by something that we sent
// before the given time. If known is false, there is no telling.
func (c *Conn) echoPredates(seg *Segment, t pacing.Time) (predates, known bool) {
	known = c.timestamps.enabled && seg.HasTimestamps
	return known && timestampBefore(seg.TSEcr, c.timestampAt(t)), known
}
