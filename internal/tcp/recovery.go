package tcp

import (
	"github.com/subtcp/subtcp/cc"
	"github.com/subtcp/subtcp/pacing"
)

// recovery is the episode that follows a sign of congestion. The window falls
// at once; the episode decides how the data in flight follows it.
type recovery struct {
	signal cc.Signal // zero outside an episode
	// until is SND.NXT when the latest episode began. Its ACK ends the episode.
	until pos
	// reducedAt is the last transmission before the window fell. To lose it or
	// an earlier one is old news.
	reducedAt order

	// repairDue lets the first retransmission leave at once.
	repairDue bool
	// proportional is set if PRR runs the episode.
	proportional bool
	// limit is the most that may be in flight, under PRR or after a timeout.
	limit int

	// RFC 9937's RecoverFS, prr_delivered and prr_out.
	startFlight, delivered, sent int
}

// holdsBack reports whether the episode, and not the application, may be what
// leaves the window unfilled.
func (r *recovery) holdsBack() bool { return r.proportional || r.repairing() }

// reducing is false after a timeout, from which the window climbs by slow start.
func (r *recovery) reducing() bool { return r.signal == cc.Mark || r.signal == cc.Loss }

func (r *recovery) repairing() bool { return r.signal == cc.Loss || r.signal == cc.Timeout }

// departure says when a segment may leave, if the episode has a say.
func (r *recovery) departure(flight, size int) (at pacing.Time, decided bool) {
	limited := r.proportional || r.signal == cc.Timeout
	switch {
	case r.repairDue:
		return immediately, true
	case limited && flight > 0 && flight+size > r.limit:
		return pacing.Never, true
	default:
		return immediately, r.proportional
	}
}

func (r *recovery) onSent(size int) {
	r.sent += size
	r.repairDue = false
}

// reduce asks the controller for a smaller window and begins an episode.
func (c *Conn) reduce(now pacing.Time, signal cc.Signal) {
	g := &c.congestion
	answer := g.controller.OnCongestion(cc.Congestion{State: c.controllerState(now), Signal: signal})
	g.threshold = c.bounded(answer)
	g.window = min(g.window, g.threshold)
	c.beginRecovery(signal, c.board.lastOrder)
}

// beginRecovery uses PRR only from two segments up. A smaller window has no
// stream of ACKs to meter by, and the pacer spreads its segments instead.
func (c *Conn) beginRecovery(signal cc.Signal, reducedAt order) {
	c.ecn.cwr = true
	proportional := signal != cc.Timeout && c.congestion.threshold >= c.segments(2)
	if signal == cc.Mark && c.usesL4S() {
		// Such a cut is slight and comes in most round trips. It needs no
		// metering, and must not excuse a loss (RFC 9331 §4.3).
		proportional, reducedAt = false, c.recovery.reducedAt
	}
	c.recovery = recovery{
		signal:       signal,
		until:        c.snd.nxt,
		reducedAt:    reducedAt,
		proportional: proportional,
		repairDue:    signal == cc.Timeout || signal == cc.Loss && proportional,
		startFlight:  c.board.flight.bytes + c.board.lost.bytes,
	}
	if c.snd.una == c.snd.nxt {
		c.endRecovery()
	}
}

func (c *Conn) endRecovery() {
	if c.recovery.repairing() {
		c.rack.onRecoveryEnd()
	}
	c.recovery = recovery{until: c.recovery.until, reducedAt: c.recovery.reducedAt}
}

// markLost responds to the loss of a segment in flight.
func (c *Conn) markLost(now pacing.Time, i index) {
	r := *c.board.at(i)
	c.board.markLost(i)
	if c.payloadOf(r.span).size() > c.path.mss {
		return // too large for the path, which says nothing of congestion
	}
	news := r.order > c.recovery.reducedAt
	if !c.recovery.repairing() {
		c.countRecovery()
		c.armUndo()
		c.tailProbe = tailProbe{}
		if !news {
			c.beginRecovery(cc.Loss, c.recovery.reducedAt)
		}
	}
	if news {
		c.reduce(now, cc.Loss)
	}
}

// meterRecovery sets how much may be in flight after an ACK.
func (c *Conn) meterRecovery(f *feedback) {
	r := &c.recovery
	if r.delivered == 0 && r.sent == 0 {
		r.startFlight += f.bytes // this ACK began the episode
	}
	r.delivered += f.bytes
	switch {
	case r.signal == cc.Timeout:
		// Slow start from one segment, though W was only halved.
		r.limit = c.path.mss + r.delivered
	case r.proportional && f.bytes > 0:
		r.limit = c.inFlight() + c.proportionalQuota(f)
	}
}

// proportionalQuota is SndCnt in RFC 9937 §6.
func (c *Conn) proportionalQuota(f *feedback) int {
	r := &c.recovery
	flight, target := c.inFlight(), c.congestion.threshold.Bytes()
	if flight > target {
		share := int64(r.delivered) * int64(target) / int64(max(r.startFlight, 1))
		return max(int(share)-r.sent, 0)
	}
	quota := max(r.delivered-r.sent, f.bytes)
	if f.advanced && !f.foundLoss {
		quota += c.path.mss
	}
	return min(quota, target-flight)
}
