package tcp

import "github.com/subtcp/subtcp/pacing"

// persist keeps a connection alive while data waits and nothing is in flight
// to bring an ACK: the update that opens the peer's window may be lost
// (RFC 9293 §3.8.6.1).
type persist struct {
	probes   int
	probeDue bool
	// override sends a short segment that was being held for a better chance.
	override bool
}

// awaitPeerWindow is called when there is nothing that we may send.
func (c *Conn) awaitPeerWindow(now pacing.Time) {
	waiting := c.snd.unsent() > 0 || c.board.lost.bytes > 0
	if !waiting || c.timers.running(retransmitTimer) {
		c.timers.stop(persistTimer)
		return
	}
	if c.persist.probes > 0 && !c.snd.windowClosed() && c.board.lost.bytes == 0 {
		c.persist.probes = 0 // it has opened a little, and the override is not backed off
		c.timers.stop(persistTimer)
	}
	if !c.timers.running(persistTimer) {
		// An answer must have time to come before we give up.
		longest := min(c.options.MaxRTO, c.options.GiveUpAfter/2)
		c.timers[persistTimer] = now.Add(backOff(c.baseRTO(), c.persist.probes, longest))
	}
	if !c.timers.running(giveUpTimer) && c.snd.windowClosed() {
		c.restartGiveUp(now)
	}
}

func (c *Conn) onPersistTimer() {
	if c.snd.windowClosed() || c.board.lost.bytes > 0 {
		c.persist.probes++
		c.persist.probeDue = true
	} else {
		c.persist.override = true
	}
}

// emitWindowProbe sends a segment from just before the window, which the peer
// must answer. Unlike a byte from past the window, it leaves nothing to repair.
// A keepalive is the same segment.
func (c *Conn) emitWindowProbe(now pacing.Time, seg *Segment) bool {
	if !c.persist.probeDue {
		return false
	}
	c.persist.probeDue = false
	c.fillHeader(now, seg, c.snd.una-1)
	return true
}
