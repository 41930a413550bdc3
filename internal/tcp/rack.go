package tcp

import (
	"time"

	"github.com/subtcp/subtcp/pacing"
)

const (
	// dupThresh is the number of later segments that show an earlier one lost,
	// on a path that is not known to reorder.
	dupThresh = 3
	// A widened reordering window lasts for this many recoveries.
	reorderPersistence = 16
)

// rack finds losses by time (RFC 8985 §6): a segment is lost if one sent after
// it has arrived, and a round trip and a little more have passed. That needs
// only one later segment, so it works at any window.
type rack struct {
	// newest is the last transmission known to have arrived, and rtt its round trip.
	newest order
	rtt    time.Duration

	fack           pos // the highest position known to have arrived
	reorderingSeen bool

	// The reordering window is 1 + widenings quarters of the least RTT.
	widenings      int
	recoveriesLeft int
	widenedUntil   pos // it widens once in a round trip
}

// onDelivered is steps 2 and 3. Where an earlier copy of a retransmitted segment
// turns up late, that also shows reordering.
func (k *rack) onDelivered(now pacing.Time, r record, earlierCopy bool) {
	if r.end < k.fack && (!r.resent || earlierCopy) {
		k.reorderingSeen = true
	}
	k.fack = max(k.fack, r.end)
	if !earlierCopy && r.order > k.newest {
		k.newest, k.rtt = r.order, now.Sub(r.sentAt)
	}
}

// adapt widens the reordering window when a retransmission proves needless (step 4).
func (k *rack) adapt(f *feedback, sndNxt pos) {
	if f.dsack.size() > 0 && f.ack >= k.widenedUntil {
		k.widenings++
		k.recoveriesLeft, k.widenedUntil = reorderPersistence, sndNxt+1
	}
}

func (k *rack) onRecoveryEnd() {
	if k.recoveriesLeft--; k.recoveriesLeft <= 0 {
		k.widenings = 0
	}
}

func (c *Conn) reorderingWindow() time.Duration {
	if !c.rack.reorderingSeen && (c.recovery.repairing() || c.board.sackedCount >= dupThresh) {
		return 0
	}
	return min(time.Duration(1+c.rack.widenings)*c.rtt.least.value/4, c.rtt.smoothed)
}

// detectByTime is step 5.
func (c *Conn) detectByTime(now pacing.Time) {
	c.timers.stop(reorderTimer)
	patience := c.rack.rtt + c.reorderingWindow()
	for i := c.board.flight.first; i != none && c.board.at(i).order < c.rack.newest; i = c.board.flight.first {
		if lostAt := c.board.at(i).sentAt.Add(patience); lostAt > now {
			c.timers[reorderTimer] = lostAt
			return
		}
		c.markLost(now, i)
	}
}

func (c *Conn) onReorderTimer(now pacing.Time) {
	before := c.inFlight()
	c.detectByTime(now)
	if c.recovery.proportional {
		c.recovery.limit -= before - c.inFlight() // only a delivery earns a send
	}
	c.reviewTimersAfterLoss()
}
