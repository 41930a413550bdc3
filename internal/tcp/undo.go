package tcp

import (
	"github.com/subtcp/subtcp/cc"
	"github.com/subtcp/subtcp/pacing"
)

// undo restores the window when the retransmissions of an episode all prove
// needless, by timestamps (RFC 3522) or by D-SACK (RFC 3708).
type undo struct {
	armed             bool
	window, threshold cc.Window
	// earlier is what is left of the episode before, whose reduction stands.
	earlier recovery

	resent    span        // spans every retransmission
	resentAt  pacing.Time // of the first
	unproven  int         // bytes retransmitted and not reported as duplicates
	echoTried bool
}

func (c *Conn) armUndo() {
	c.undo = undo{armed: true, window: c.congestion.window, threshold: c.congestion.threshold}
	c.undo.earlier = recovery{until: c.recovery.until, reducedAt: c.recovery.reducedAt}
}

func (u *undo) onRetransmit(now pacing.Time, s span) {
	if u.resent.size() == 0 {
		u.resent, u.resentAt = s, now
	}
	u.resent = span{min(u.resent.start, s.start), max(u.resent.end, s.end)}
	u.unproven += s.size()
}

func (c *Conn) undoIfSpurious(seg *Segment, f *feedback) {
	u := &c.undo
	if !u.armed {
		return
	}
	if f.dsack.overlaps(u.resent) {
		u.unproven -= f.dsack.size()
	}
	allReported := u.unproven <= 0 && c.board.lost.bytes == 0
	if !allReported && !c.originalArrived(seg, f) {
		return
	}

	c.count(Undone)
	if c.recovery.signal == cc.Timeout {
		c.count(TimeoutUndone)
	}
	g := &c.congestion
	g.window, g.threshold = max(g.window, u.window), max(g.threshold, u.threshold)
	c.recovery = u.earlier
	c.undo, c.dupAcks, c.resentTo = undo{}, 0, 0
	c.board.forgiveAll()
}

// originalArrived reports whether the first ACK for a retransmitted segment
// echoes a timestamp from before the retransmission. In fast recovery that
// clears only this segment, so it must be the only one.
func (c *Conn) originalArrived(seg *Segment, f *feedback) bool {
	u := &c.undo
	if f.resentBytes == 0 || u.echoTried {
		return false
	}
	u.echoTried = true
	predates, _ := c.echoPredates(seg, u.resentAt)
	// With a D-SACK, the retransmission did prompt this ACK, and earlier ACKs
	// were lost (RFC 3522 §3.3).
	return predates && f.dsack.size() == 0 && (c.recovery.signal == cc.Timeout || u.unproven <= f.resentBytes)
}
