package tcp

import (
	"time"

	"github.com/subtcp/subtcp/cc"
	"github.com/subtcp/subtcp/pacing"
)

const (
	// longestAckTimer is RFC 8985's max_ack_delay.
	longestAckTimer = 200 * time.Millisecond
	// probeSlack keeps a coarse clock, or a peer that is briefly not running,
	// from drawing probes on a very short path.
	probeSlack = 2 * time.Millisecond
)

// tailProbe sends one more segment when ACKs stop, so that RACK can find a loss
// at the end of a flight well before the timeout (RFC 8985 §7).
type tailProbe struct {
	due    bool
	end    pos // SND.NXT after the probe, or zero if none is outstanding
	resent bool
	// original is the transmission that the probe repeated, if it did.
	original order
}

// armTailProbe is §7.2. A probe never goes sooner than the pacer would send.
func (c *Conn) armTailProbe(now pacing.Time) {
	c.timers.stop(tailProbeTimer)
	c.tailProbe.due = false
	if !c.mayProbeTail() {
		return
	}
	wait := initialRTO
	if c.rtt.known {
		wait = max(2*c.rtt.smoothed+probeSlack, pacing.Interval(c.path.mss, c.congestion.window, c.rtt.forDelay()))
	}
	// A small window asks for prompt ACKs. If it has been getting them, a lone
	// segment that is overdue is lost, and not waiting for the peer's timer.
	if c.board.len() == 1 && (!c.wantsPromptAck() || c.rtt.loneAcks != acksAtOnce) {
		wait += longestAckTimer
	}
	if at := now.Add(wait); at < c.timers[retransmitTimer] {
		c.timers[tailProbeTimer] = at
	}
}

// mayProbeTail waits for a round trip to be timed between probes. If the RTT
// has risen, they would otherwise spoil every sample that could show it.
func (c *Conn) mayProbeTail() bool {
	return c.sackOK && c.board.len() > 0 && c.board.sackedCount == 0 && c.board.lost.bytes == 0 &&
		!c.recovery.repairing() && c.tailProbe.end == 0 && !c.rto.probed && !c.snd.windowClosed()
}

// emitTailProbe is §7.3.
func (c *Conn) emitTailProbe(now pacing.Time, seg *Segment, scratch []byte) bool {
	c.tailProbe.due = false
	next, last := c.nextNew(now), c.board.end-1
	resend := next.size() == 0
	if !c.mayProbeTail() || resend && c.payloadOf(c.board.at(last).span).size() > c.path.mss {
		return c.emitData(now, seg, scratch)
	}
	original := c.board.at(last).order
	if resend {
		c.retransmit(now, seg, scratch, last)
	} else {
		c.transmit(now, seg, scratch, next)
	}
	seg.Flags |= PSH // it may arrive alone, and its ACK must not wait for another
	c.count(TailProbeSent)
	c.tailProbe = tailProbe{end: c.snd.nxt, resent: resend, original: original}
	c.rto.probed = true
	c.restartRetransmitTimer(now)
	return true
}

// judgeTailProbe is §7.4: if the probe itself repaired a loss, the window must
// still fall.
func (c *Conn) judgeTailProbe(now pacing.Time, seg *Segment, f *feedback) {
	p := c.tailProbe
	switch {
	case p.end == 0 || f.ack < p.end:
	case !p.resent || f.dsack.end == p.end || f.duplicate && seg.SACKCount == 0:
		c.tailProbe = tailProbe{}
	case f.ack > p.end:
		c.tailProbe, c.undo = tailProbe{}, undo{}
		c.count(TailProbeRepaired)
		if p.original > c.recovery.reducedAt {
			c.reduce(now, cc.Loss)
			c.endRecovery()
		}
	}
}
