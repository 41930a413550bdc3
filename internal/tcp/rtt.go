package tcp

import (
	"time"

	"github.com/subtcp/subtcp/pacing"
)

const (
	// leastRTTPeriod is how long the least RTT is remembered, at least. It must
	// be forgotten some time, as routes change.
	leastRTTPeriod = 150 * time.Second

	// shortestAckTimer is less than any receiver's delayed-ACK timer.
	shortestAckTimer = 20 * time.Millisecond
)

// roundTrip estimates the round-trip time.
type roundTrip struct {
	known bool
	// provisional means that only the handshake has been timed.
	provisional bool

	// smoothed and variation are SRTT and RTTVAR (RFC 6298). They include the
	// time for which the receiver holds an ACK, as a timeout must.
	smoothed, variation time.Duration
	// path is the R of d = (s/W - 1)R. It leaves that time out, and is not
	// smoothed, so that a paced sender slows as soon as the queue grows.
	path  time.Duration
	least recentMinimum
}

// guess takes the handshake's round trip, until data has been timed.
func (r *roundTrip) guess(now pacing.Time, sample time.Duration) {
	r.update(now, sample)
	r.path, r.provisional = sample, true
}

// update is RFC 6298 §2.
func (r *roundTrip) update(now pacing.Time, sample time.Duration) {
	if r.known && !r.provisional {
		r.variation += ((r.smoothed - sample).Abs() - r.variation) / 4
		r.smoothed += (sample - r.smoothed) / 8
	} else {
		r.smoothed, r.variation = sample, sample/2
	}
	r.known, r.provisional = true, false
	r.least.add(now, sample)
}

// pacingRTT returns R. It is never zero, whatever the clock's resolution, or a
// smaller window would not mean a longer wait.
func (r *roundTrip) pacingRTT() time.Duration {
	if !r.known {
		return initialRTO
	}
	return max(r.path, time.Microsecond)
}

// sampleRTT times the newest segment that an ACK delivered: the older ones
// have also waited for it at the receiver.
func (c *Conn) sampleRTT(now pacing.Time, seg *Segment, f *feedback) {
	if f.segments == 0 {
		return
	}
	if f.newest.resent {
		// Karn's rule, unless a timestamp says which copy arrived.
		if predates, known := c.echoPredates(seg, f.newest.sentAt); predates || !known || f.newest.end > f.ack {
			return
		}
	}
	r := &c.rtt
	sample := now.Sub(f.newest.sentAt)
	first := !r.known
	r.update(now, sample)
	c.rto.onSample()
	if c.mayHaveBeenHeld(f, sample) && !first {
		sample = min(r.path, max(sample-ackDelay, r.least.value))
	}
	r.path = sample
}

// mayHaveBeenHeld reports whether the receiver's timer may have released this
// ACK: it is late, it is for one segment in order, and no second segment
// followed soon enough to prompt it.
func (c *Conn) mayHaveBeenHeld(f *feedback, sample time.Duration) bool {
	if f.segments > 1 || f.newest.end != f.ack || sample < c.rtt.least.value+shortestAckTimer {
		return false
	}
	return c.board.len() == 0 || c.board.at(c.board.first).sentAt.Sub(f.newest.sentAt) >= shortestAckTimer
}

// recentMinimum is the least sample of this period and the one before.
type recentMinimum struct {
	value, ofPeriod time.Duration
	periodEnds      pacing.Time
}

func (m *recentMinimum) add(now pacing.Time, sample time.Duration) {
	if m.periodEnds == 0 {
		m.ofPeriod = sample
	}
	if now >= m.periodEnds {
		*m = recentMinimum{m.ofPeriod, sample, now.Add(leastRTTPeriod)}
	}
	m.value, m.ofPeriod = min(m.value, sample), min(m.ofPeriod, sample)
}
