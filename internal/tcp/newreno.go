package tcp

import (
	"github.com/subtcp/subtcp/cc"
	"github.com/subtcp/subtcp/pacing"
)

// detectByDuplicates finds losses where the peer has no SACK (RFC 6582). Each
// duplicate ACK stands for one segment that has left the network, which also
// gives limited transmit (RFC 3042) and lets PRR run.
func (c *Conn) detectByDuplicates(now pacing.Time, f *feedback) {
	firstIsLost := false
	switch {
	case f.advanced && c.recovery.signal == cc.Loss:
		// A partial ACK. All but one of its segments were counted as duplicates.
		counted := min(c.dupAcks, f.segments-1)
		c.dupAcks -= counted
		f.bytes = max(f.bytes-counted*c.path.mss, 0)
		firstIsLost = true
	case f.advanced:
		c.dupAcks = 0
	case f.duplicate && c.dupAcks+1 < c.board.len() && c.recovery.signal != cc.Timeout:
		c.dupAcks++
		f.bytes = c.path.mss
		firstIsLost = c.dupAcks >= dupThresh && f.ack > c.resentTo
	}
	if !firstIsLost {
		return
	}
	if first := c.board.at(c.board.first); first.fate == inFlight && !first.resent {
		c.markLost(now, c.board.first)
		c.recovery.repairDue = c.recovery.proportional
	}
}

// noteSACKSilence falls back on duplicates for as long as they come without
// SACK blocks. Netstack sends none once it has half-closed, and some
// middleboxes strip them.
func (c *Conn) noteSACKSilence(seg *Segment, f *feedback) {
	if seg.SACKCount > 0 {
		c.sackSilent, c.dupAcks = false, 0
	} else if f.duplicate && c.board.len() > 1 && c.board.sackedCount == 0 {
		c.sackSilent = true
	}
}
