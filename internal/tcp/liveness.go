package tcp

import (
	"cmp"

	"gvisor.dev/gvisor/pkg/tcpip/seqnum"

	"github.com/subtcp/subtcp/pacing"
)

// keepalive holds what we know of a peer that has gone quiet.
type keepalive struct {
	heardAt pacing.Time
	probes  int // unanswered
	// softError is the network's explanation, if it gave one.
	softError error
}

func (c *Conn) restartKeepalive(now pacing.Time) {
	c.keepalive = keepalive{heardAt: now}
	c.timers.stop(keepaliveTimer)
	if c.options.Keepalive.Enabled && c.state.Open() {
		c.timers[keepaliveTimer] = now.Add(c.options.Keepalive.Idle)
	}
}

func (c *Conn) onKeepaliveTimer(now pacing.Time) {
	k := &c.keepalive
	exhausted := k.probes >= c.options.Keepalive.Count
	if c.options.UserTimeout > 0 {
		exhausted = k.probes > 0 && now.Sub(k.heardAt) >= c.options.UserTimeout
	}
	switch {
	case c.timers.running(giveUpTimer):
		// Data is waiting, and tests the peer better than a probe would.
	case exhausted:
		c.giveUp()
		return
	default:
		k.probes++
		c.persist.probeDue = true
	}
	c.timers[keepaliveTimer] = now.Add(c.options.Keepalive.Interval)
}

// restartGiveUp starts the user timeout (RFC 9293 §3.10.8).
func (c *Conn) restartGiveUp(now pacing.Time) {
	c.timers[giveUpTimer] = now.Add(cmp.Or(c.options.UserTimeout, c.options.GiveUpAfter))
}

// reviewGiveUp credits the peer for an ACK. A reader may pause for as long as
// it likes (RFC 9293 §3.8.6.1), unless the application set a limit or has left.
func (c *Conn) reviewGiveUp(now pacing.Time, advanced bool) {
	patient := c.options.UserTimeout == 0 && !c.orphan
	closed := c.snd.windowClosed()
	switch {
	case c.snd.una == c.snd.nxt && (advanced || !closed):
		c.timers.stop(giveUpTimer)
	case c.timers.running(giveUpTimer) && (advanced || closed && patient):
		c.restartGiveUp(now)
	}
}

func (c *Conn) giveUp() { c.resetPeer(cmp.Or(c.keepalive.softError, ErrTimedOut)) }

// Unreachable reports an ICMP error about the segment with the given sequence
// number. It ends an active open. Later it only explains a timeout, because
// routes heal and ICMP is easy to forge (RFC 5927 §5.2).
func (c *Conn) Unreachable(seq seqnum.Value, err error) {
	switch {
	case !c.isOutstanding(seq):
	case c.state == SynSent:
		c.finish(err)
	default:
		c.keepalive.softError = err
	}
}

// isOutstanding vets the segment that an ICMP message quotes (RFC 5927 §4.1).
func (c *Conn) isOutstanding(seq seqnum.Value) bool {
	p := c.snd.iss.pos(seq, c.snd.una)
	return c.state != Closed && c.snd.una <= p && p < c.snd.nxt
}
